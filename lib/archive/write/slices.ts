import { mapOrdered, range, REQUESTS_AHEAD } from '../../core/map-ordered.js';
import { MiB } from '../../core/units.js';
import type { Objects, Range } from '../../s3/read/objects.js';
import { reasonOf } from '../failures.js';
import type { Skipped } from '../job.js';
import type { Entry } from '../select/entry.js';
import { pageFile } from '../select/plan.js';
import type { Step } from '../work/step.js';

/** A large object is read in ranges of this size, several at a time. */
const SLICE_BYTES = 2 * MiB;

/** A place in a volume's plan: a page, an entry in it, and a byte of that entry's object. */
export interface Cursor {
  page: number;
  row: number;
  byte: number;
}

/** A stretch of a selected object, and the place in the plan just after it. */
export interface Slice extends Range {
  entry: Entry;
  next: Cursor;
  content?: Buffer | Skipped['reason'];
}

export interface SliceOptions {
  volume: number;
  pages: number;
  from: Cursor;
  prefetchBytes: number;
}

/** A volume's objects from a cursor on, in order, each slice with its bytes or why it has none. */
export function readSlices(step: Step, options: SliceOptions): AsyncGenerator<Required<Slice>> {
  const window = {
    count: REQUESTS_AHEAD,
    bytes: options.prefetchBytes,
    bytesOf: ({ start, end }: Slice) => end - start,
  };
  return mapOrdered(planned(step, options), window, async (slice) => ({
    ...slice,
    content: slice.entry.skipped ?? (await contentOf(step.objects, slice)),
  }));
}

/** Cuts a range into slices. An empty range is one slice. */
export function* cut({ start, end }: Range): Generator<Range> {
  do {
    yield { start, end: Math.min(start + SLICE_BYTES, end) };
    start += SLICE_BYTES;
  } while (start < end);
}

async function* planned(
  { workspace }: Step,
  { volume, pages, from }: SliceOptions,
): AsyncGenerator<Slice> {
  const read = mapOrdered(range(from.page, pages), { count: 2 }, (page) =>
    workspace.read<Entry[]>(pageFile(volume, page)),
  );
  let { page, row, byte } = from;
  for await (const entries of read) {
    for (const entry of entries.slice(row)) {
      const isLast = row + 1 === entries.length;
      const after = isLast ? { page: page + 1, row: 0, byte: 0 } : { page, row: row + 1, byte: 0 };
      for (const range of cut({ start: byte, end: entry.size })) {
        // The reader may mark an entry as skipped while its slices are being planned.
        const ends = range.end === entry.size || entry.skipped !== undefined;
        yield { entry, ...range, next: ends ? after : { page, row, byte: range.end } };
        if (ends) break;
      }
      ({ page, row, byte } = after);
    }
  }
}

async function contentOf(objects: Objects, slice: Slice): Promise<Required<Slice>['content']> {
  const { entry, start, end } = slice;
  try {
    // Only a whole object comes with its checksum, which the client then verifies.
    const bytes = await objects.read(entry, end - start === entry.size ? undefined : slice);
    return bytes.length === end - start ? bytes : 'changed';
  } catch (error) {
    const reason = reasonOf(error);
    if (reason) return reason;
    throw error;
  }
}
