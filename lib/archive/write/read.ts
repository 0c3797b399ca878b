import { mapOrdered, range, REQUESTS_AHEAD } from '../../core/map-ordered.js';
import { MiB } from '../../core/units.js';
import { readRange, readRanges, splitRange, type Unavailable } from '../../download/ranges.js';
import type { Objects } from '../../s3/read/objects.js';
import { UnavailableError } from '../failures.js';
import type { Entry } from '../work/plan.js';
import { WORK_FILES, type Workspace } from '../work/workspace.js';
import type { Cursor, ReadSlice, Slice } from './types.js';

/** However small the window, an object up to this size gets no reader of its own. */
const MAX_SMALL_BYTES = 8 * MiB;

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

/**
 * Fetches slices up to `bytes` ahead, and yields them in order. Objects that fit in that window share
 * it, with a request for each slice. A larger one has a reader, and the window, to itself after
 * its first slice, whose reply describes it.
 */
export async function* readSlices(
  slices: AsyncIterable<Slice>,
  objects: Objects,
  bytes: number,
): AsyncGenerator<ReadSlice> {
  const window = { count: REQUESTS_AHEAD, bytes, bytesOf: ({ start, end }: Slice) => end - start };
  // A large object's slices take their room here too, so later objects wait until it is nearly read.
  const fetched = mapOrdered(slices, window, async (slice) => {
    const { entry } = slice;
    const hasReader = slice.start > 0 && entry.size > Math.max(bytes, MAX_SMALL_BYTES);
    return {
      slice,
      content: entry.skipped ?? (hasReader ? undefined : await readRange(objects, entry, slice)),
    };
  });

  let large: AsyncGenerator<ReadSlice['content'], undefined> | undefined;
  try {
    for await (const { slice, content } of fetched) {
      let read: ReadSlice['content'] | undefined = content ?? slice.entry.skipped;
      read ??= (await (large ??= readLarge(objects, slice, bytes)).next()).value!;
      if (slice.next.byte === 0) {
        await large?.return(undefined);
        large = undefined;
      }
      yield { ...slice, content: read };
    }
  } finally {
    await large?.return(undefined);
  }
}

/** The content of each of an object's slices from this one on. Once it is unavailable, it stays so. */
async function* readLarge(
  objects: Objects,
  { entry, start }: Slice,
  windowBytes: number,
): AsyncGenerator<ReadSlice['content'], undefined> {
  let lost: Unavailable | undefined;
  const errorFor = (reason: Unavailable): UnavailableError =>
    new UnavailableError({ ...entry, reason: (lost = reason) });
  try {
    const rest = { start, end: entry.size };
    for await (const body of readRanges(objects, entry, rest, errorFor, windowBytes))
      yield { body };
  } catch (error) {
    if (!lost || !(error instanceof UnavailableError)) throw error;
    for (;;) yield lost;
  }
}
