import { KiB } from '../../core/units.js';
import { formatAddress } from '../../s3/address.js';
import { UnavailableError } from '../failures.js';
import { headerOf, paddingAfter } from '../formats/tar.js';
import type { Entry } from '../select/entry.js';
import type { Cursor, Slice } from './read.js';
import { StartOver } from './upload.js';

/**
 * Small members share a batch up to this size. With gzip a batch is compressed on its own, so this
 * is also about the most that extracting a member reads in vain.
 */
const BATCH_BYTES = 128 * KiB;

/** An entry's share of a batch. */
export interface Share {
  entry: Entry;
  /** Where in the batch its object's bytes begin, if they do so in this one. */
  beginsAt?: number | undefined;
  ends: boolean;
}

/** A stretch of tar. It never reaches over the end of a page of the plan. */
export interface Batch {
  tar: Buffer;
  shares: Share[];
  next: Cursor;
}

/** Makes tar of slices. It marks the entries that it leaves out as skipped. */
export async function* pack(
  slices: AsyncIterable<Required<Slice>>,
  from: Cursor,
  skipMissing: boolean,
): AsyncGenerator<Batch> {
  let chunks: Buffer[] = [];
  let shares: Share[] = [];
  let size = 0;
  let next = from;
  function add(chunk: Buffer): void {
    chunks.push(chunk);
    size += chunk.length;
  }
  function flush(): Batch {
    const batch = { tar: Buffer.concat(chunks, size), shares, next };
    [chunks, shares, size] = [[], [], 0];
    return batch;
  }

  for await (const slice of slices) {
    const { entry, start, content } = slice;
    const ends = slice.next.byte === 0;
    if (typeof content === 'string' && !entry.skipped) {
      if (!skipMissing) throw new UnavailableError({ ...entry, reason: content });
      // Its header is written, with a size that cannot be kept to. A new start will skip it.
      if (start > 0)
        throw new StartOver(`${formatAddress(entry)} was lost while it was being read`);
      entry.skipped = content;
    }

    if (typeof content === 'string' || entry.skipped) {
      if (!ends) continue;
      shares.push({ entry, ends });
    } else {
      if (size > 0 && size + content.length > BATCH_BYTES) yield flush();
      if (start === 0) add(headerOf(entry));
      shares.push({ entry, beginsAt: start === 0 ? size : undefined, ends });
      add(content);
      if (ends) add(paddingAfter(entry.size));
    }
    const endsPage = slice.next.page > next.page;
    next = slice.next;
    if (endsPage || size >= BATCH_BYTES) yield flush();
  }
}
