import { mapOrdered } from '../../core/map-ordered.js';
import { KiB } from '../../core/units.js';
import { formatAddress } from '../../s3/address.js';
import { COMPRESSING_THREADS } from '../../sources/compress/thread-pool.js';
import { RestartError, UnavailableError } from '../failures.js';
import type { ArchiveFormat } from '../formats/archive-format.js';
import type { Batch, CompressedBatch, Cursor, ReadSlice } from './types.js';

/**
 * Small members share a batch up to this size. A batch is compressed on its own, so this is also
 * about the most that extracting a member reads beyond the member itself.
 */
const BATCH_BYTES = 128 * KiB;

/** Adds headers, padding and the archive's end. Marks the entries that it leaves out as skipped. */
export async function* formatBatches(
  slices: AsyncIterable<ReadSlice>,
  format: ArchiveFormat,
  { from, pages, skipMissing }: { from: Cursor; pages: number; skipMissing: boolean },
): AsyncGenerator<Batch> {
  let chunks: Buffer[] = [];
  let entries: Batch['entries'] = [];
  let size = 0;
  let next = from;
  function add(chunk: Buffer): void {
    chunks.push(chunk);
    size += chunk.length;
  }
  function flush(): Batch {
    const batch = { bytes: Buffer.concat(chunks, size), entries, next };
    [chunks, entries, size] = [[], [], 0];
    return batch;
  }

  for await (const slice of slices) {
    const { entry, start, content } = slice;
    const endsHere = slice.next.byte === 0;
    if (typeof content === 'string' && !entry.skipped) {
      if (!skipMissing) throw new UnavailableError({ ...entry, reason: content });
      // Its header is already written, with a size that cannot be met. A restart will skip it.
      if (start > 0) throw new RestartError(`${formatAddress(entry)} was lost while being read`);
      entry.skipped = content;
    }

    if (typeof content === 'string' || entry.skipped) {
      if (!endsHere) continue;
      entries.push({ entry, endsHere });
    } else {
      if (size > 0 && size + content.length > BATCH_BYTES) yield flush();
      if (start === 0) add(format.header(entry));
      entries.push({ entry, contentAt: start === 0 ? size : undefined, endsHere });
      add(content);
      if (endsHere) add(format.padding(entry.size));
    }
    const endsPage = slice.next.page > next.page;
    next = slice.next;
    if (endsPage || size >= BATCH_BYTES) yield flush();
  }

  // The end counts as one more page, so that a cursor can tell whether it has been written.
  const afterEnd = { page: pages + 2, row: 0, byte: 0 };
  if (from.page < afterEnd.page) yield { bytes: format.end, entries: [], next: afterEnd };
}

/** Compresses each batch on its own, so that a member can be read without those before it. */
export function compressBatches(
  batches: AsyncIterable<Batch>,
  { compression }: ArchiveFormat,
): AsyncGenerator<CompressedBatch> {
  return mapOrdered(batches, { count: compression ? COMPRESSING_THREADS : 1 }, async (batch) => {
    const { bytes } = batch;
    const stored = compression && bytes.length > 0 ? await compression.compress(bytes) : bytes;
    return { ...batch, stored };
  });
}
