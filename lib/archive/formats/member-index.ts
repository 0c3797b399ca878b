import { isCount, isObject, isText } from '../../core/guards.js';
import type { Unavailable } from '../../download/ranges.js';
import type { ObjectName } from '../../s3/address.js';
import type { Range } from '../../s3/read/get.js';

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
  /** Where the member's content begins in the tar, before compression. */
  offset: number;
  size: number;
  etag: string;
  /** The range of whole gzip members that hold it, and the bytes to skip once they are inflated. */
  gzip?: (Range & { skip: number }) | undefined;
}

export interface SkippedLine extends ObjectName {
  name: string;
  skipped: Unavailable;
}

/** A line of the catalogue, which an archive in volumes has at its index key. */
export interface VolumeLine extends Omit<IndexHeader, 'gzip'> {
  volume: number;
  key: string;
  /** The least and the greatest of its members' names, by UTF-16 code units. */
  names: [string, string];
}

/** What is wrong with a line. The reader adds where the line is. */
export class IndexLineError extends Error {}

const jsonLine = (value: object): string => `${JSON.stringify(value)}\n`;

export const formatLine: (line: MemberLine | SkippedLine | VolumeLine) => string = jsonLine;

export const formatIndexHeader = (header: IndexHeader): string =>
  jsonLine({ format: INDEX, version: VERSION, ...header });

export const formatCatalogueHeader = (volumes: number): string =>
  jsonLine({ format: CATALOGUE, version: VERSION, volumes });

export function parseHeader(line: string): IndexHeader | 'catalogue' {
  const it = parseObject(line);
  const isKnown = it.format === INDEX || it.format === CATALOGUE;
  if (!isKnown) throw new IndexLineError('is not a Partwise index');
  const isNewer = isCount(it.version) && it.version > VERSION;
  if (isNewer) throw new IndexLineError('is from a newer Partwise');
  if (it.version === VERSION && it.format === CATALOGUE) return 'catalogue';
  const isValid = it.version === VERSION && isEtag(it.etag) && typeof it.gzip === 'boolean';
  return checked(it, isValid && [it.size, it.members, it.skipped].every(isCount));
}

/** A member's bytes must lie inside the archive that `header` describes. */
export function parseMember(line: string, header: IndexHeader): MemberLine | SkippedLine {
  const it = parseObject(line);
  const isNamed = [it.name, it.bucket, it.key].every(isText);
  if ('skipped' in it) return checked(it, isNamed && isText(it.skipped));

  const { offset, size } = it;
  const { start, end, skip } = isObject(it.gzip) ? it.gzip : ({} as Record<string, unknown>);
  const isInside = header.gzip
    ? isCount(start) && isCount(end) && isCount(skip) && start < end && end <= header.size
    : it.gzip === undefined && Number(offset) + Number(size) <= header.size;
  return checked(it, isNamed && isCount(offset) && isCount(size) && isText(it.etag) && isInside);
}

export function parseVolume(line: string): VolumeLine {
  const it = parseObject(line);
  const hasNames = Array.isArray(it.names) && it.names.length === 2 && it.names.every(isText);
  return checked(it, isCount(it.volume) && isEtag(it.etag) && hasNames);
}

function parseObject(line: string): Record<string, unknown> {
  try {
    const value: unknown = JSON.parse(line);
    return isObject(value) ? value : {};
  } catch {
    return {};
  }
}

function checked<Line>(fields: object, isValid: boolean): Line {
  if (!isValid) throw new IndexLineError('is damaged');
  return fields as Line;
}

/** An empty ETag would turn off the If-Match check. */
const isEtag = (value: unknown): boolean => isText(value) && /^[!-~]+$/.test(value);
