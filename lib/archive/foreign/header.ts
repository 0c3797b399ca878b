// The header block of V7, ustar and GNU tar, and the records of a pax header.
import { isUtf8 } from 'node:buffer';
import { percentEncode } from '../../node/percent-encode.js';
import { damaged } from './limits.js';

export const BLOCK_BYTES = 512;
const ZEROS = Buffer.alloc(BLOCK_BYTES);
const CHECKSUM = { start: 148, end: 156 };

/** Names are bytes, held as Latin-1 strings until `nameOf` decodes them. */
export interface Header {
  typeFlag: string;
  path: string;
  linkPath: string;
  size: number;
  mode: number;
  modifiedSeconds: number;
}

export const isZeros = (block: Buffer): boolean => block.equals(ZEROS);

export const paddingOf = (size: number): number =>
  (BLOCK_BYTES - (size % BLOCK_BYTES)) % BLOCK_BYTES;

/** Whether the block's checksum is right. Some old programs summed signed bytes. */
export function isHeader(block: Buffer): boolean {
  if (block.length < BLOCK_BYTES) return false;
  let [unsigned, signed] = [0, 0];
  for (let at = 0; at < BLOCK_BYTES; at++) {
    const byte = at >= CHECKSUM.start && at < CHECKSUM.end ? 0x20 : block[at]!;
    unsigned += byte;
    signed += (byte << 24) >> 24;
  }
  const stated = numberAt(block, CHECKSUM.start, CHECKSUM.end - CHECKSUM.start);
  return stated === unsigned || stated === signed;
}

export function parseHeader(block: Buffer): Header {
  if (!isHeader(block)) throw damaged("a header's checksum is wrong");
  // GNU's own format has another magic, and keeps times where ustar has the prefix.
  const prefix = block.toString('latin1', 257, 263) === 'ustar\0' ? textAt(block, 345, 155) : '';
  return {
    typeFlag: textAt(block, 156, 1) || '0',
    path: (prefix && `${prefix}/`) + textAt(block, 0, 100),
    linkPath: textAt(block, 157, 100),
    size: countOf(numberAt(block, 124, 12)),
    mode: numberAt(block, 100, 8) & 0o777,
    modifiedSeconds: numberAt(block, 136, 12),
  };
}

export function textAt(block: Buffer, start: number, length: number): string {
  return block.toString('latin1', start, start + length).split('\0', 1)[0]!;
}

/** Octal digits or, after a set top bit, GNU's signed base 256. Anything else is NaN. */
export function numberAt(block: Buffer, start: number, length: number): number {
  if (block[start]! & 0x80) {
    const bits = BigInt(`0x${block.toString('hex', start, start + length)}`);
    return Number(BigInt.asIntN(length * 8 - 1, bits));
  }
  const digits = textAt(block, start, length).trim();
  return /^[0-7]*$/.test(digits) ? parseInt(digits || '0', 8) : NaN;
}

/** A size or an offset, which pax writes in decimal digits. */
export function countOf(value: number | string | undefined): number {
  const count = typeof value === 'string' && /^\d+$/.test(value) ? Number(value) : value;
  if (typeof count === 'number' && Number.isSafeInteger(count) && count >= 0) return count;
  throw damaged('a size is negative, too large or no number');
}

/** Each record is `LENGTH key=value\n`. A value may hold any byte. */
export function* paxRecords(bytes: Buffer): Generator<[key: string, value: string]> {
  const text = bytes.toString('latin1');
  const start = /(\d{1,10}) ([^=]+)=/y;
  for (let at = 0; at < text.length && text[at] !== '\0';) {
    start.lastIndex = at;
    const [, length, key] = start.exec(text) ?? [];
    at += Number(length);
    const isWhole = start.lastIndex < at && text[at - 1] === '\n';
    if (!key || !isWhole) throw damaged('a pax header cannot be parsed');
    yield [key, text.slice(start.lastIndex, at - 1)];
  }
}

/** UTF-8. Nothing says how another segment is encoded, so it is percent-encoded, which loses no byte. */
export function nameOf(path: string): string {
  if (!/[\x80-\xff]/.test(path)) return path;
  const segments = path.split('/').map((segment) => {
    const bytes = Buffer.from(segment, 'latin1');
    return isUtf8(bytes) ? bytes.toString() : percentEncode(segment, /[%\x80-\xff]/g, 'latin1');
  });
  return segments.join('/');
}
