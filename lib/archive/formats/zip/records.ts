// The records of a zip file, as PKWARE's APPNOTE defines them. Zip64 fields appear only where a value
// needs them, since some readers know no Zip64. Zip libraries cannot continue another run's file.
import type { Member } from '../packing.js';

export const MAX_32 = 0xffff_ffff;
const MAX_16 = 0xffff;
const VERSION = { plain: 20, zip64: 45 };
/** Made on Unix, so that the mode counts. */
const MADE_BY = (3 << 8) | VERSION.zip64;
const FLAG = { descriptor: 1 << 3, utf8: 1 << 11 };
const METHOD = { stored: 0, deflated: 8 };
const EXTRA = { zip64: 1, unixTime: 0x5455 };
const ATTRIBUTES = { file: 0o100644 * 2 ** 16, directory: 0o40755 * 2 ** 16 + 0x10 };
const DOS_TIME_MS = { min: Date.UTC(1980, 0, 1), max: Date.UTC(2107, 11, 31) };

/** Deflate's uncompressed blocks, as we write them. A member's pieces are multiples of this. */
export const BLOCK_BYTES = 32_768;
export const BLOCK_HEADER_BYTES = 5;
export const MAX_END_BYTES = 56 + 20 + 22;
/** A member's records but for its name: local header, descriptor and directory entry, with extra fields. */
export const MAX_RECORD_BYTES = 30 + 29 + 24 + 46 + 37;

/** On Windows a backslash or a drive could lead out of the folder. What looks escaped is escaped too. */
const UNSAFE = /\\|%(?=(25)*5C)|(?<=^[A-Za-z])(:|%(?=(25)*3A))/g;

/** A member as it was written. `offset` is where its content begins. */
export interface Placed extends Member {
  offset: number;
  crc32: number;
  /** Absent if it is stored as it is. */
  deflatedSize: number | undefined;
}

/** The central directory: where it begins, its length, and how many entries it has. */
export interface Directory {
  start: number;
  size: number;
  count: number;
}

export const zipName = (name: string): Buffer =>
  Buffer.from(name.replace(UNSAFE, encodeURIComponent));

/** The archive's own folder has no name in a zip. */
export const hasRecords = ({ name }: Member): boolean => name !== './';

/** The length of content in uncompressed blocks, which no deflated member exceeds. */
export const maxDeflatedSize = (size: number): number =>
  size + Math.ceil(size / BLOCK_BYTES) * BLOCK_HEADER_BYTES;

/** Whether a deflated member's header and descriptor have 64-bit sizes. */
export const isZip64 = ({ size }: Member): boolean => maxDeflatedSize(size) > MAX_32;

/** The header of a member that is stored as it is. Streaming readers need its CRC and size here. */
export function storedHeader(member: Member, crc32: number): Buffer {
  return localHeader(member, false, [crc32, member.size, member.size], []);
}

/** The header of a deflated member, whose CRC and sizes follow its content in a descriptor. */
export function deflatedHeader(member: Member): Buffer {
  return isZip64(member)
    ? localHeader(member, true, [0, MAX_32, MAX_32], [0, 0])
    : localHeader(member, true, [0, 0, 0], []);
}

export function descriptor(member: Member, crc32: number, deflatedSize: number): Buffer {
  const sizes = (isZip64(member) ? u64 : u32)(deflatedSize, member.size);
  return Buffer.concat([u32(0x08074b50, crc32), sizes]);
}

export function directoryEntry(member: Placed): Buffer | undefined {
  if (!hasRecords(member)) return undefined;
  const { size, crc32, deflatedSize } = member;
  const isDeflated = deflatedSize !== undefined;
  const header = isDeflated ? deflatedHeader(member) : storedHeader(member, crc32);
  const values = [size, deflatedSize ?? size, member.offset - header.length];
  // All three or none: Info-ZIP's unzip can misread an extra field that has only some.
  const isWide = values.some((it) => it >= MAX_32);
  const [plainSize = 0, storedSize = 0, headerAt = 0] = isWide ? values.map(() => MAX_32) : values;
  const name = zipName(member.name);
  const extra = extraFields(member, isWide ? values : []);
  return Buffer.concat([
    u32(0x02014b50),
    u16(MADE_BY),
    sharedFields(member, isDeflated, isWide),
    u32(crc32, storedSize, plainSize),
    // No comment, the first disk, and no claim that it is text.
    u16(name.length, extra.length, 0, 0, 0),
    u32(member.name.endsWith('/') ? ATTRIBUTES.directory : ATTRIBUTES.file, headerAt),
    name,
    extra,
  ]);
}

export function zipEnd({ start, size, count }: Directory): Buffer {
  const shortCount = Math.min(count, MAX_16);
  const end = Buffer.concat([
    u32(0x06054b50),
    u16(0, 0, shortCount, shortCount),
    u32(Math.min(size, MAX_32), Math.min(start, MAX_32)),
    u16(0),
  ]);
  if (count < MAX_16 && start + size < MAX_32) return end;
  const record = [u16(MADE_BY, VERSION.zip64), u32(0, 0), u64(count, count, size, start)];
  const locator = [u32(0x07064b50, 0), u64(start + size), u32(1)];
  return Buffer.concat([u32(0x06064b50), u64(44), ...record, ...locator, end]);
}

function localHeader(
  member: Member,
  isDeflated: boolean,
  crcAndSizes: number[],
  wide: number[],
): Buffer {
  const name = zipName(member.name);
  const extra = extraFields(member, wide);
  return Buffer.concat([
    u32(0x04034b50),
    sharedFields(member, isDeflated, wide.length > 0),
    u32(...crcAndSizes),
    u16(name.length, extra.length),
    name,
    extra,
  ]);
}

/** The version needed, flags, method, time and date. The time has no zone, so we give UTC. */
function sharedFields({ modifiedSeconds }: Member, isDeflated: boolean, isWide: boolean): Buffer {
  const at = new Date(clamp(modifiedSeconds * 1000, DOS_TIME_MS.min, DOS_TIME_MS.max));
  return u16(
    isWide ? VERSION.zip64 : VERSION.plain,
    FLAG.utf8 | (isDeflated ? FLAG.descriptor : 0),
    isDeflated ? METHOD.deflated : METHOD.stored,
    (at.getUTCHours() << 11) | (at.getUTCMinutes() << 5) | (at.getUTCSeconds() >> 1),
    ((at.getUTCFullYear() - 1980) << 9) | ((at.getUTCMonth() + 1) << 5) | at.getUTCDate(),
  );
}

/** The Zip64 field if there are `wide` values, and the exact modification time. */
function extraFields({ modifiedSeconds }: Member, wide: number[]): Buffer {
  const zip64 = wide.length > 0 ? [u16(EXTRA.zip64, wide.length * 8), u64(...wide)] : [];
  const time = [u16(EXTRA.unixTime, 5), Buffer.of(1), u32(clamp(modifiedSeconds, 0, MAX_32))];
  return Buffer.concat([...zip64, ...time]);
}

function littleEndian(width: number): (...values: number[]) => Buffer {
  return (...values) => {
    const bytes = Buffer.allocUnsafe(width * values.length).fill(0);
    // Six bytes, the most that Node writes from a number, hold 256 TiB.
    values.forEach((value, n) => bytes.writeUIntLE(value, n * width, Math.min(width, 6)));
    return bytes;
  };
}

const u16 = littleEndian(2);
const u32 = littleEndian(4);
const u64 = littleEndian(8);

const clamp = (value: number, min: number, max: number): number =>
  Math.min(Math.max(value, min), max);
