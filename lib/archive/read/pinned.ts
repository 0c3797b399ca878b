import { pipeline, type Transform } from 'node:stream';
import { PartwiseError } from '../../core/errors.js';
import { mapOrdered } from '../../core/map-ordered.js';
import type { ObjectName, Objects, Range } from '../../s3/read/objects.js';
import { reasonOf } from '../failures.js';
import type { Skipped } from '../job.js';
import { addressOf } from '../names.js';
import { cut } from '../write/slices.js';

const SLICES_AHEAD = 4;

const WHAT_HAPPENED = {
  missing: 'does not exist.',
  changed: 'is not the object that the index was made for. It can still be read whole, with tar.',
  cold: 'is in cold storage. Restore it first.',
};

/** One version of an object. */
export type Pinned = ObjectName & { etag: string };

/** A range of an archive or of an index, by ranged reads. */
export function readPinned(objects: Objects, object: Pinned, range: Range): AsyncGenerator<Buffer> {
  return mapOrdered(cut(range), { count: SLICES_AHEAD }, async (slice) => {
    const bytes = await objects.read(object, slice).catch((error: unknown) => {
      const reason = reasonOf(error);
      throw reason ? unreadable(object, reason) : error;
    });
    if (bytes.length !== slice.end - slice.start) throw unreadable(object, 'changed');
    return bytes;
  });
}

export function unreadable(object: ObjectName, reason: Skipped['reason']): PartwiseError {
  const code = reason === 'changed' ? 'SOURCE_CHANGED' : 'SOURCE_FAILED';
  return new PartwiseError(code, `${addressOf(object)} ${WHAT_HAPPENED[reason]}`);
}

/** The chunks as they come out of a transform. A failure on either side is thrown to the reader. */
export async function* piped(
  chunks: AsyncIterable<Buffer>,
  transform: Transform,
): AsyncGenerator<Buffer> {
  yield* pipeline(chunks, transform, () => undefined);
}
