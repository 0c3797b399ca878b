import { PartwiseError } from '../core/errors.js';
import { shareAcrossCopies } from '../core/identity.js';
import { KiB } from '../core/units.js';

/** Differences that are closer together than this count as one. */
const BLOCK_BYTES = 4 * KiB;
/** Past this many, the last one grows to cover the rest, so that memory stays bounded. */
const MAX_DIFFERENCES = 1000;

/** A range that begins and ends with a byte that differs. `end` is not included. */
export interface Difference {
  start: number;
  end: number;
}

/** A source and an object are not the same. */
export class MismatchError extends PartwiseError {
  static {
    shareAcrossCopies(this, 'MismatchError');
  }

  constructor(
    message: string,
    readonly sourceSize: number,
    readonly objectSize: number,
    /** Within the bytes that both have. Empty with `quick`, which does not read the object. */
    readonly differences: readonly Difference[],
  ) {
    super(sourceSize === objectSize ? 'CHECKSUM_MISMATCH' : 'SIZE_MISMATCH', message);
  }
}

/** Adds to `found` where two runs of bytes of equal length, which both begin at `offset`, differ. */
export function noteDifferences(
  found: Difference[],
  ours: Buffer,
  theirs: Buffer,
  offset: number,
): void {
  if (ours.equals(theirs)) return;
  for (let block = 0; block < ours.length; block += BLOCK_BYTES) {
    let [start, end] = [block, Math.min(block + BLOCK_BYTES, ours.length)];
    if (ours.compare(theirs, start, end, start, end) === 0) continue;
    while (ours[start] === theirs[start]) start++;
    while (ours[end - 1] === theirs[end - 1]) end--;
    const last = found.at(-1);
    const joinsLast =
      last && (offset + start - last.end < BLOCK_BYTES || found.length === MAX_DIFFERENCES);
    if (joinsLast) last.end = offset + end;
    else found.push({ start: offset + start, end: offset + end });
  }
}

/** As in a Range header: counted from 0, with the last byte included. */
export const formatDifference = ({ start, end }: Difference): string =>
  end - start === 1 ? `byte ${start}` : `bytes ${start}-${end - 1}`;
