import type { Range } from '../../s3/read/get.js';
import { checkZstd } from '../../sources/compress/zstd.js';
import { DECOMPRESS, type Decompress } from './decompress.js';
import type { MemberLine } from './member-index.js';
import { COMPRESSIONS } from './packing.js';

/**
 * How to read a member, in any format: fetch the range of its volume, pass that through `decompress`
 * if there is one, drop `skip` bytes, and take the member's `size`. Members of a compressed tar may
 * share a range, or its start.
 */
export interface Place extends Range {
  skip: number;
  /** Read what it gives to the end, where gzip and zstd have their checksums. */
  decompress?: Decompress;
}

/** Throws `INVALID_OPTION` for a member that this Node cannot decompress. */
export function placeOf(line: MemberLine): Place {
  if (line.zstd) checkZstd('Reading a tar.zst');
  for (const compression of COMPRESSIONS) {
    const range = line[compression];
    if (range) return { ...range, decompress: DECOMPRESS[compression] };
  }
  return { start: line.offset, end: line.offset + line.size, skip: 0 };
}
