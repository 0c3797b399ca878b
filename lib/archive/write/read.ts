import { mapOrdered, range, REQUESTS_AHEAD } from '../../core/map-ordered.js';
import { readRange, splitRange } from '../../download/ranges.js';
import type { Objects } from '../../s3/read/objects.js';
import type { Entry } from '../work/plan.js';
import { WORK_FILES, type Workspace } from '../work/workspace.js';
import type { Cursor, ReadSlice, Slice } from './types.js';

/** Reads a volume's planned entries from a cursor on, and cuts them into slices. */
export async function* plannedSlices(
  workspace: Workspace,
  volume: number,
  pages: number,
  from: Cursor,
): AsyncGenerator<Slice> {
  const read = (page: number): Promise<Entry[]> => workspace.read(WORK_FILES.entries(volume, page));
  let { page, row, byte } = from;
  for await (const entries of mapOrdered(range(from.page, pages), { count: 2 }, read)) {
    for (const entry of entries.slice(row)) {
      const isLast = row + 1 === entries.length;
      const after = isLast ? { page: page + 1, row: 0, byte: 0 } : { page, row: row + 1, byte: 0 };
      for (const range of splitRange({ start: byte, end: entry.size })) {
        // A later stage may mark the entry as skipped between two of its slices.
        const ends = range.end === entry.size || entry.skipped !== undefined;
        yield { entry, ...range, next: ends ? after : { page, row, byte: range.end } };
        if (ends) break;
      }
      ({ page, row, byte } = after);
    }
  }
}

/** Fetches slices by parallel ranged reads, up to `bytes` ahead, and yields them in order. */
export function readSlices(
  slices: AsyncIterable<Slice>,
  objects: Objects,
  bytes: number,
): AsyncGenerator<ReadSlice> {
  const window = { count: REQUESTS_AHEAD, bytes, bytesOf: ({ start, end }: Slice) => end - start };
  return mapOrdered(slices, window, async (slice) => ({
    ...slice,
    content: slice.entry.skipped ?? (await readRange(objects, slice.entry, slice)),
  }));
}
