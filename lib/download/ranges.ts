// Reads of S3 objects whose ETag and size are known beforehand, as those of an archive are.
import { cancelled, PartwiseError, StoreError } from '../core/errors.js';
import { REQUESTS_AHEAD } from '../core/map-ordered.js';
import { onAbort } from '../core/waiting.js';
import { readFully } from '../engine/input.js';
import { formatAddress, type ObjectName } from '../s3/address.js';
import { getObject, type ObjectResponse, type Range, type ReadObject } from '../s3/read/get.js';
import type { Objects } from '../s3/read/objects.js';
import { hasStatus } from '../s3/request/failures.js';
import { spanOf } from './http.js';
import { RANGE_BYTES, Reader } from './reader.js';
import type { Remote, Reply } from './remote.js';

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

/** The bytes of a range that one request reads, or why the object no longer has them. */
export async function readRange(
  objects: Objects,
  object: PinnedObject & { size?: number },
  { start, end }: Range,
): Promise<ReadObject | Unavailable> {
  try {
    // Only a whole object comes with its checksum, which the client then verifies.
    const isWhole = end - start === object.size;
    const read = await objects.read(object, isWhole ? undefined : { start, end });
    return read.body.length === end - start ? read : 'changed';
  } catch (error) {
    return whyUnavailable(error);
  }
}

/** A range of any length, through a `Reader`, in the pieces of `splitRange`. The caller may keep them. */
export async function* readRanges(
  { s3 }: Objects,
  { bucket, key, versionId, etag }: PinnedObject,
  range: Range,
  errorFor: (reason: Unavailable) => PartwiseError,
  windowBytes?: number,
): AsyncGenerator<Buffer> {
  const object = { client: s3.client, bucket, key, versionId };
  const name = formatAddress(object);
  const remote: Remote = {
    name,
    address: name,
    async request({ start, end }, attempt) {
      const response = await getObject(object, { start, end, etag }, attempt).catch((error) => {
        throw errorFor(whyUnavailable(error));
      });
      // `getObject` has compared the ETags.
      const reply = { ...objectReply(response), version: etag };
      if ((reply.size ?? range.end) >= range.end) return reply;
      reply.body.destroy();
      throw errorFor('changed');
    },
  };
  const { run, retrier, options } = s3;
  const from = { ...range, version: etag };
  const limits = { windowBytes, connections: REQUESTS_AHEAD };
  const reader = new Reader({ remote, run, clock: retrier.clock, from, ...limits });
  const { signal } = options;
  const stopListening = onAbort(signal, () => {
    void reader.close(signal?.reason instanceof PartwiseError ? signal.reason : cancelled(signal!));
  });
  try {
    for (const { start, end } of splitRange(range)) {
      const bytes = Buffer.allocUnsafe(end - start);
      yield bytes.subarray(0, await readFully(reader, bytes));
    }
  } finally {
    stopListening();
    await reader.close();
  }
}

export function objectReply({ body, etag, length, contentRange, checksum }: ObjectResponse): Reply {
  const span = spanOf(contentRange || undefined, length);
  return { body, ...span, version: etag, hasRanges: true, checksum };
}

/** Throws any error that does not say so. */
function whyUnavailable(error: unknown): Unavailable {
  if (!(error instanceof StoreError) || error.code === 'NO_SUCH_BUCKET') throw error;
  if (error.reason === 'InvalidObjectState') return 'cold';
  if (error.httpStatus === 404) return 'missing';
  if (hasStatus(error, 412, 416)) return 'changed';
  throw error;
}
