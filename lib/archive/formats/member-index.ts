import { isCount, isObject, isText, parseObject } from '../../core/guards.js';
import { printable } from '../../core/text/printable.js';
import { KiB } from '../../core/units.js';
import type { Unavailable } from '../../download/ranges.js';
import type { ObjectName } from '../../s3/address.js';
import type { ContentHeaders } from '../../s3/read/description.js';
import type { Range } from '../../s3/read/get.js';
import { pathOf } from '../names.js';
import { type FormatName, FORMATS } from './archive-format.js';
import { COMPRESSIONS } from './packing.js';

const INDEX = 'partwise-index';
const CATALOGUE = 'partwise-catalogue';
const VERSION = 2;

/** More than any line that we write: three keys and a reply's headers, with every byte escaped. */
export const MAX_LINE_LENGTH = 128 * KiB;

/** The first line of a volume's index. `etag` and `size` are the volume's. */
export interface IndexHeader {
  archive: FormatName;
  etag: string;
  size: number;
  members: number;
  skipped: number;
}

/** The first line of a catalogue. Version 1 gives `tar` for tar.gz too, whose volumes are named alike. */
export interface CatalogueHeader {
  archive: FormatName;
  volumes: number;
}

/** A range of the archive that holds a member, and the bytes to skip once it is decompressed. */
type CompressedRange = Range & { skip: number };

/** `crc32` and the fields after it are absent for a member that an earlier release wrote. */
export interface MemberLine extends ObjectName {
  name: string;
  /** The object's exact key below the prefix, of which `name` is a safe form. */
  path: string;
  /** Where the member's content begins in the zip, or in the tar before compression. */
  offset: number;
  size: number;
  etag: string;
  /** The range of whole gzip members that hold it, and the bytes to skip once they are inflated. */
  gzip?: (Range & { skip: number }) | undefined;
  /** The same for zstd frames. */
  zstd?: CompressedRange | undefined;
  /** The same for a zip member that is deflated. */
  deflate?: CompressedRange | undefined;
  /** Of the content. */
  crc32?: number | undefined;
  modifiedSeconds?: number;
  headers?: ContentHeaders;
  /** User metadata, without `x-amz-meta-`. */
  metadata?: Record<string, string>;
}

export interface SkippedLine extends ObjectName {
  name: string;
  skipped: Unavailable;
}

/** A line of the catalogue, which an archive in volumes has at its index key. */
export interface VolumeLine extends Omit<IndexHeader, 'archive'> {
  volume: number;
  key: string;
  /** The least and the greatest of its members' names, by UTF-16 code units. */
  names: [string, string];
}

/** What is wrong with a line. The reader adds where the line is. */
export class IndexLineError extends Error {}

/** Escaped, so that printing an index cannot steer a terminal. Version 1 was not. */
const jsonLine = (value: object): string => `${printable(JSON.stringify(value))}\n`;

/** Leaves out a path that is the same as the name. */
export function formatLine(line: MemberLine | SkippedLine | VolumeLine): string {
  return jsonLine('path' in line && line.path === line.name ? { ...line, path: undefined } : line);
}

export const formatIndexHeader = (header: IndexHeader): string =>
  jsonLine({ format: INDEX, version: VERSION, ...header });

export const formatCatalogueHeader = (archive: FormatName, volumes: number): string =>
  jsonLine({ format: CATALOGUE, version: VERSION, archive, volumes });

/** A quick test that spares parsing most lines in a search for a name. */
export function mayName(name: string): (line: string) => boolean {
  const quoted = JSON.stringify(name);
  const escaped = printable(quoted);
  return (line) => line.includes(escaped) || (escaped !== quoted && line.includes(quoted));
}

export const isCatalogue = (header: IndexHeader | CatalogueHeader): header is CatalogueHeader =>
  'volumes' in header;

export function parseHeader(line: string): IndexHeader | CatalogueHeader {
  const { format, version, gzip, volumes, etag, size, members, skipped, ...rest } =
    parseObject(line);
  const isKnown = format === INDEX || format === CATALOGUE;
  if (!isKnown) throw new IndexLineError('is not a Partwise index');
  if (isCount(version) && version > VERSION) throw new IndexLineError('is from a newer Partwise');

  const archive = version === 1 ? (gzip ? 'tar.gz' : 'tar') : rest.archive;
  const hasFormat =
    isCount(version) && version > 0 && isText(archive) && Object.hasOwn(FORMATS, archive);
  if (format === CATALOGUE) return checked({ archive, volumes }, hasFormat && isCount(volumes));
  const isValid = hasFormat && (version > 1 || typeof gzip === 'boolean') && isEtag(etag);
  const header = { archive, etag, size, members, skipped };
  return checked(header, isValid && [size, members, skipped].every(isCount));
}

/** A member's bytes must lie inside the archive that `header` describes. */
export function parseMember(line: string, header: IndexHeader): MemberLine | SkippedLine {
  const it = parseObject(line);
  const isNamed = [it.name, it.bucket, it.key].every(isText);
  if ('skipped' in it) return checked(it, isNamed && isText(it.skipped));

  const { path = '', crc32 = 0, modifiedSeconds = 0, headers = {}, metadata = {} } = it;
  const isDescribed = isText(path) && isCount(crc32) && Number.isSafeInteger(modifiedSeconds);
  const isValid = isNamed && isText(it.etag) && isDescribed && [headers, metadata].every(isTexts);
  const member = checked<MemberLine>(it, isValid && isInside(it, header));
  member.path ??= pathOf(member);
  return member;
}

function isInside(line: Record<string, unknown>, { archive, size }: IndexHeader): boolean {
  if (!isCount(line.offset) || !isCount(line.size)) return false;
  const [used, other] = COMPRESSIONS.filter((it) => it in line);
  const { compression } = FORMATS[archive];
  // Only a zip has members of both kinds.
  if (!used) return (!compression || archive === 'zip') && line.offset + line.size <= size;
  const range = line[used];
  if (used !== compression || other || !isObject(range)) return false;
  const { start, end, skip } = range;
  return isCount(start) && isCount(end) && isCount(skip) && start < end && end <= size;
}

export function parseVolume(line: string): VolumeLine {
  const it = parseObject(line);
  const hasNames = Array.isArray(it.names) && it.names.length === 2 && it.names.every(isText);
  return checked(it, isCount(it.volume) && isEtag(it.etag) && hasNames);
}

function checked<Line>(fields: object, isValid: boolean): Line {
  if (!isValid) throw new IndexLineError('is damaged');
  return fields as Line;
}

const isTexts = (value: unknown): boolean => isObject(value) && Object.values(value).every(isText);

/** An empty ETag would turn off the If-Match check. */
const isEtag = (value: unknown): boolean => isText(value) && /^[!-~]+$/.test(value);
