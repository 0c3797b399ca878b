import { mapOrdered, range, REQUESTS_AHEAD } from '../../core/map-ordered.js';
import { readRange, splitRange } from '../../download/ranges.js';
import type { Range } from '../../s3/read/get.js';
import type { Skipped } from '../job.js';
import type { Entry } from '../select/entry.js';
import { pageFile } from '../select/plan.js';
import type { Step } from '../work/step.js';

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
    content: slice.entry.skipped ?? (await readRange(step.objects, slice.entry, slice)),
  }));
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
      for (const range of splitRange({ start: byte, end: entry.size })) {
        // The reader may mark an entry as skipped while its slices are being planned.
        const ends = range.end === entry.size || entry.skipped !== undefined;
        yield { entry, ...range, next: ends ? after : { page, row, byte: range.end } };
        if (ends) break;
      }
      ({ page, row, byte } = after);
    }
  }
}
