import { StoreError } from '../core/errors.js';
import { mapOrdered } from '../core/map-ordered.js';
import { MiB } from '../core/units.js';
import type { ObjectName } from '../s3/address.js';
import type { Range } from '../s3/read/get.js';
import type { Objects } from '../s3/read/objects.js';
import { hasStatus } from '../s3/request/failures.js';

/** A large object is read in ranges of this size, several at a time. */
const RANGE_BYTES = 2 * MiB;
const RANGES_AHEAD = 4;

/** One version of an object. */
export type PinnedObject = ObjectName & { etag: string };

/** Why a pinned object can no longer be read. */
export type Unavailable = 'missing' | 'changed' | 'cold';

/** Cuts a range into those that one request reads. An empty range stays one. */
export function* splitRange({ start, end }: Range): Generator<Range> {
  do {
    yield { start, end: Math.min(start + RANGE_BYTES, end) };
    start += RANGE_BYTES;
  } while (start < end);
}

/** The bytes of one range, or why the object no longer has them. */
export async function readRange(
  objects: Objects,
  object: PinnedObject & { size?: number },
  { start, end }: Range,
): Promise<Buffer | Unavailable> {
  try {
    // Only a whole object comes with its checksum, which the client then verifies.
    const isWhole = end - start === object.size;
    const bytes = await objects.read(object, isWhole ? undefined : { start, end });
    return bytes.length === end - start ? bytes : 'changed';
  } catch (error) {
    if (!(error instanceof StoreError) || error.code === 'NO_SUCH_BUCKET') throw error;
    if (error.reason === 'InvalidObjectState') return 'cold';
    if (error.status === 404) return 'missing';
    if (hasStatus(error, 412, 416)) return 'changed';
    throw error;
  }
}

/** A range of any length, in order, by parallel requests. */
export function readRanges(
  objects: Objects,
  object: PinnedObject,
  range: Range,
  errorFor: (reason: Unavailable) => Error,
): AsyncGenerator<Buffer> {
  return mapOrdered(splitRange(range), { count: RANGES_AHEAD }, async (piece) => {
    const bytes = await readRange(objects, object, piece);
    if (typeof bytes === 'string') throw errorFor(bytes);
    return bytes;
  });
}
