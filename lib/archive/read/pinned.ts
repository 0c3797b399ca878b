import { pipeline, type Transform } from 'node:stream';
import { PartwiseError } from '../../core/errors.js';
import { type PinnedObject, readRanges } from '../../download/ranges.js';
import { formatAddress, type ObjectName } from '../../s3/address.js';
import type { Range } from '../../s3/read/get.js';
import type { Objects } from '../../s3/read/objects.js';
import type { Skipped } from '../job.js';

const WHAT_HAPPENED = {
  missing: 'does not exist.',
  changed: 'is not the object that the index was made for. It can still be read whole, with tar.',
  cold: 'is in cold storage. Restore it first.',
};

/** A range of an archive or of an index, by ranged reads. */
export function readPinned(
  objects: Objects,
  object: PinnedObject,
  range: Range,
): AsyncGenerator<Buffer> {
  return readRanges(objects, object, range, (reason) => unreadable(object, reason));
}

export function unreadable(object: ObjectName, reason: Skipped['reason']): PartwiseError {
  const code = reason === 'changed' ? 'SOURCE_CHANGED' : 'SOURCE_FAILED';
  return new PartwiseError(code, `${formatAddress(object)} ${WHAT_HAPPENED[reason]}`);
}

/** The chunks as they come out of a transform. A failure on either side is thrown to the reader. */
export async function* piped(
  chunks: AsyncIterable<Buffer>,
  transform: Transform,
): AsyncGenerator<Buffer> {
  yield* pipeline(chunks, transform, () => undefined);
}
