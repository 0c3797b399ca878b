// What the stages in volume.ts hand to each other. Cursors and positions are saved in work files,
// so their field names are part of the stored format.
import type { Unavailable } from '../../download/ranges.js';
import type { Range } from '../../s3/read/get.js';
import type { ArchiveResult } from '../job.js';
import type { Entry } from '../work/plan.js';

/** A place in a volume's plan: a page, an entry in it, and a byte of that entry's object. */
export interface Cursor {
  page: number;
  row: number;
  byte: number;
}

/** A byte range of a selected object that one request reads, and the cursor just after it. */
export interface Slice extends Range {
  entry: Entry;
  next: Cursor;
}

/** A slice with its bytes, or with the reason why it has none. */
export type ReadSlice = Slice & { content: Buffer | Unavailable };

/** Consecutive bytes of the archive before compression. It never spans two pages of the plan. */
export interface Batch {
  bytes: Buffer;
  /** `contentAt` is the offset in `bytes` where the object's content begins, if it begins here. */
  entries: { entry: Entry; contentAt?: number | undefined; endsHere: boolean }[];
  next: Cursor;
}

/** `stored` is the same buffer as `bytes` in a format without compression. */
export type CompressedBatch = Batch & { stored: Buffer };

export type Totals = Pick<ArchiveResult, 'size' | 'members' | 'skipped' | 'firstSkipped'>;

/** All that is needed to write the rest of a volume and of its index. */
export interface VolumePosition extends Totals {
  next: Cursor;
  tarBytes: number;
  /** Where the latest member's content begins, as `MemberLine` gives it. */
  begun: { offset: number; start: number; skip: number };
  /** The index lines of the page that `next` is in. Earlier pages' lines are in work files. */
  lines: string;
  /** The size and checksum of those earlier lines. */
  index: { size: number; crc32: number };
}
