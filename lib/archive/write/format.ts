import { crc32 } from 'node:zlib';
import { mapOrdered } from '../../core/map-ordered.js';
import { KiB } from '../../core/units.js';
import { formatAddress } from '../../s3/address.js';
import { COMPRESSING_THREADS } from '../../sources/compress/thread-pool.js';
import { RestartError, UnavailableError } from '../failures.js';
import type { ArchiveFormat } from '../formats/archive-format.js';
import type { Batch, PackedBatch, ReadSlice, VolumePosition } from './types.js';

/**
 * Small members share a batch up to this size. A batch is compressed on its own, so this is also
 * about the most that extracting a member reads beyond the member itself.
 */
const BATCH_BYTES = 128 * KiB;

/** Gathers slices into batches, with each member's CRC32. Marks entries that it leaves out as skipped. */
export async function* batchSlices(
  slices: AsyncIterable<ReadSlice>,
  format: ArchiveFormat,
  { from, skipMissing }: { from: VolumePosition; skipMissing: boolean },
): AsyncGenerator<Batch> {
  let items: Batch['items'] = [];
  let size = 0;
  let { next } = from;
  let sum = from.begun.crc32;
  function flush(): Batch {
    const batch = { items, next };
    [items, size] = [[], 0];
    return batch;
  }

  for await (const slice of slices) {
    const { entry, start, content } = slice;
    if (typeof content === 'string' && !entry.skipped) {
      if (!skipMissing) throw new UnavailableError({ ...entry, reason: content });
      // Its header is already written, with a size that cannot be met. A restart will skip it.
      if (start > 0) throw new RestartError(`${formatAddress(entry)} was lost while being read`);
      entry.skipped = content;
    }

    if (typeof content === 'string' || entry.skipped) {
      if (slice.next.byte > 0) continue;
      items.push({ entry });
    } else {
      const { body: bytes, description } = content;
      if (size > 0 && size + bytes.length > BATCH_BYTES) yield flush();
      if (start === 0) {
        // A manifest may have given all that planning needs, but no time.
        entry.modifiedSeconds ||= description?.modifiedSeconds ?? 0;
        size += format.sizeOf(entry) - entry.size;
        sum = 0;
      }
      if (sum !== undefined && bytes.length > 0) sum = crc32(bytes, sum);
      items.push({
        entry,
        description,
        piece: { member: entry, start, content: bytes, crc32: sum },
      });
      size += bytes.length;
    }
    const endsPage = slice.next.page > next.page;
    next = slice.next;
    if (endsPage || size >= BATCH_BYTES) yield flush();
  }
}

/** Has the format compress several batches at once. */
export function packBatches(
  batches: AsyncIterable<Batch>,
  format: ArchiveFormat,
): AsyncGenerator<PackedBatch> {
  const count = format.compression ? COMPRESSING_THREADS : 1;
  return mapOrdered(batches, { count }, async (batch) => {
    const pieces = batch.items.flatMap(({ piece }) => piece ?? []);
    return { ...batch, assemble: await format.pack(pieces) };
  });
}
