import type { ObjectName } from '../../s3/address.js';
import type { Range } from '../../s3/read/get.js';
import { isObject } from '../../upload/rules.js';
import type { Skipped } from '../job.js';

const INDEX = 'partwise-index';
const CATALOGUE = 'partwise-catalogue';
const VERSION = 1;

/** The first line of a volume's index. `etag` and `size` are the volume's. */
export interface IndexHeader {
  etag: string;
  size: number;
  gzip: boolean;
  members: number;
  skipped: number;
}

export interface MemberLine extends ObjectName {
  name: string;
  /** Of the member's bytes in the tar, before compression. */
  offset: number;
  size: number;
  etag: string;
  /** The whole gzip members that hold those bytes, and how much of their content comes before. */
  gzip?: (Range & { skip: number }) | undefined;
}

export interface SkippedLine extends ObjectName {
  name: string;
  skipped: Skipped['reason'];
}

/** A line of the catalogue, which stands in the place of the index for an archive in volumes. */
export interface VolumeLine extends Omit<IndexHeader, 'gzip'> {
  volume: number;
  key: string;
  /** The least and the greatest of its members' names, by UTF-16 code units. */
  names: [string, string];
}

/** What is wrong with a line. The reader adds where the line is. */
export class IndexFlaw extends Error {}

export function formatLine(line: MemberLine | SkippedLine | VolumeLine): string {
  return `${JSON.stringify(line)}\n`;
}

export function formatIndexHeader(header: IndexHeader): string {
  return `${JSON.stringify({ format: INDEX, version: VERSION, ...header })}\n`;
}

export function formatCatalogueHeader(volumes: number): string {
  return `${JSON.stringify({ format: CATALOGUE, version: VERSION, volumes })}\n`;
}

export function parseHeader(line: string): IndexHeader | 'catalogue' {
  const it = fieldsOf(line);
  if (it.format !== INDEX && it.format !== CATALOGUE)
    throw new IndexFlaw('is not a Partwise index');
  if (isCount(it.version) && it.version > VERSION) throw new IndexFlaw('is from a newer Partwise');
  if (it.version === VERSION && it.format === CATALOGUE) return 'catalogue';
  const isSound = it.version === VERSION && isEtag(it.etag) && typeof it.gzip === 'boolean';
  return sound(it, isSound && [it.size, it.members, it.skipped].every(isCount));
}

/** A member's bytes must lie inside the archive that `header` describes. */
export function parseMember(line: string, header: IndexHeader): MemberLine | SkippedLine {
  const it = fieldsOf(line);
  const isNamed = [it.name, it.bucket, it.key].every(isText);
  if ('skipped' in it) return sound(it, isNamed && isText(it.skipped));

  const { offset, size } = it;
  const { start, end, skip } = isObject(it.gzip) ? it.gzip : ({} as Record<string, unknown>);
  const isInside = header.gzip
    ? isCount(start) && isCount(end) && isCount(skip) && start < end && end <= header.size
    : it.gzip === undefined && Number(offset) + Number(size) <= header.size;
  return sound(it, isNamed && isCount(offset) && isCount(size) && isText(it.etag) && isInside);
}

export function parseVolume(line: string): VolumeLine {
  const it = fieldsOf(line);
  const hasNames = Array.isArray(it.names) && it.names.length === 2 && it.names.every(isText);
  return sound(it, isCount(it.volume) && isEtag(it.etag) && hasNames);
}

function fieldsOf(line: string): Record<string, unknown> {
  try {
    const value: unknown = JSON.parse(line);
    return isObject(value) ? value : {};
  } catch {
    return {};
  }
}

function sound<Line>(fields: object, isSound: boolean): Line {
  if (!isSound) throw new IndexFlaw('is damaged');
  return fields as Line;
}

const isText = (value: unknown): value is string => typeof value === 'string';
/** An empty one would pin nothing. */
const isEtag = (value: unknown): boolean => isText(value) && /^[!-~]+$/.test(value);
const isCount = (value: unknown): value is number =>
  Number.isSafeInteger(value) && Number(value) >= 0;
