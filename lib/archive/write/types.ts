// What the stages in volume.ts hand to each other. Cursors and positions are saved in work files,
// so their field names are part of the stored format.
import type { Unavailable } from '../../download/ranges.js';
import type { Description } from '../../s3/read/description.js';
import type { Range } from '../../s3/read/get.js';
import type { Assemble, Piece } from '../formats/packing.js';
import type { Directory } from '../formats/zip/records.js';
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

/** A slice with its bytes, or with the reason why it has none. An object's first is described. */
export type ReadSlice = Slice & {
  content: { body: Buffer; description?: Description } | Unavailable;
};

/** Consecutive slices that are packed together. They never span two pages of the plan. */
export interface Batch {
  /** An entry that is skipped has no piece. */
  items: { entry: Entry; piece?: Piece; description?: Description | undefined }[];
  next: Cursor;
}

export type PackedBatch = Batch & { assemble: Assemble };

export type Totals = Pick<ArchiveResult, 'size' | 'members' | 'skipped' | 'firstSkipped'>;

/** All that is needed to write the rest of a volume and of its index. */
export interface VolumePosition extends Totals {
  next: Cursor;
  /** Bytes so far, before compression. */
  tarBytes: number;
  /** What is known of the latest member, as `MemberLine` gives it. Before version 3, only its place. */
  begun: {
    offset: number;
    start: number;
    skip: number;
    crc32?: number | undefined;
  } & Partial<Description>;
  /** The index lines of the page that `next` is in. Earlier pages' lines are in work files. */
  lines: string;
  /** The size and checksum of those earlier lines. */
  index: { size: number; crc32: number };
  /** As much of a zip's directory as is written. */
  directory?: Directory;
}
