// POSIX tar headers. A member's bytes depend only on its entry, so that any run can write any byte
// range of an archive. Tar libraries cannot do that: they only stream from the start.
import { isLastPiece, type Member, type Packed, type Piece } from './packing.js';

const RECORD_BYTES = 512;
const NAME_BYTES = 100;
/** The most that eleven octal digits hold: a byte short of 8 GiB. */
const MAX_OCTAL = 8 ** 11 - 1;

/** Two records of zeros end an archive. */
export const TAR_END = Buffer.alloc(2 * RECORD_BYTES);

/** Puts a header before each member's first piece, and padding after its last. */
export function packTar(pieces: Piece[]): Packed {
  const chunks: Buffer[] = [];
  let size = 0;
  const add = (chunk: Buffer): number => ((size += chunk.length), chunks.push(chunk));
  const spans = pieces.map((piece) => {
    if (piece.start === 0) add(tarHeader(piece.member));
    const start = size;
    add(piece.content);
    if (isLastPiece(piece)) add(tarPadding(piece.member.size));
    return { start, end: start + piece.content.length, skip: start };
  });
  return { stored: Buffer.concat(chunks, size), rawBytes: size, spans };
}

/** A ustar header, preceded by a pax header where that is needed. */
export function tarHeader(member: Member): Buffer {
  const header = ustarHeader(member, member.name.endsWith('/') ? '5' : '0');
  const pax = Buffer.from(paxRecords(member));
  if (pax.length === 0) return header;
  const paxHeader = ustarHeader({ ...member, name: 'PaxHeader', size: pax.length }, 'x');
  return Buffer.concat([paxHeader, pax, tarPadding(pax.length), header]);
}

/** The zeros that fill the last record of content of this size. */
export function tarPadding(size: number): Buffer {
  return TAR_END.subarray(0, padded(size) - size);
}

/** The bytes that a member takes, with its header and padding. */
export function tarSizeOf(member: Member): number {
  const paxBytes = Buffer.byteLength(paxRecords(member));
  return (paxBytes && RECORD_BYTES + padded(paxBytes)) + RECORD_BYTES + padded(member.size);
}

function padded(size: number): number {
  return Math.ceil(size / RECORD_BYTES) * RECORD_BYTES;
}

/** A name or a size that does not fit in a ustar header. */
function paxRecords({ name, size }: Member): string {
  const isPlain = name.length <= NAME_BYTES && /^[ -~]*$/.test(name);
  return (
    (isPlain ? '' : paxRecord('path', name)) + (size > MAX_OCTAL ? paxRecord('size', size) : '')
  );
}

/** A record starts with its length, which counts its own digits. */
function paxRecord(field: string, value: string | number): string {
  const rest = ` ${field}=${value}\n`;
  const bytes = Buffer.byteLength(rest);
  return `${bytes + `${bytes + `${bytes}`.length}`.length}${rest}`;
}

function ustarHeader({ name, size, modifiedSeconds }: Member, type: '0' | '5' | 'x'): Buffer {
  const header = Buffer.alloc(RECORD_BYTES);
  const octal = (value: number, offset: number, digits: number): number =>
    header.write(value.toString(8).padStart(digits, '0'), offset);

  header.write(name, 0, NAME_BYTES);
  octal(type === '5' ? 0o755 : 0o644, 100, 7);
  octal(0, 108, 7); // owner
  octal(0, 116, 7); // group
  octal(size > MAX_OCTAL ? 0 : size, 124, 11);
  octal(Math.min(Math.max(modifiedSeconds, 0), MAX_OCTAL), 136, 11);
  header.write(type, 156);
  header.write('ustar\x0000', 257);

  // The checksum is computed with spaces in its own field.
  header.fill(' ', 148, 156);
  let sum = 0;
  for (const byte of header) sum += byte;
  octal(sum, 148, 6);
  header[154] = 0;
  return header;
}
