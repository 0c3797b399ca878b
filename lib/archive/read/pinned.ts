import { PartwiseError } from '../../core/errors.js';
import { worded } from '../../core/text/wording.js';
import { type PinnedObject, readRanges, type Unavailable } from '../../download/ranges.js';
import { formatAddress, type ObjectName } from '../../s3/address.js';
import type { Range } from '../../s3/read/get.js';
import type { Objects } from '../../s3/read/objects.js';

/** Reads a range of an archive or an index, and fails if the object's ETag has changed. */
export function readPinned(
  objects: Objects,
  object: PinnedObject,
  { start, end }: Range,
  windowBytes?: number,
): AsyncGenerator<Buffer> {
  return readRanges(objects, object, { start, end }, (it) => unreadable(object, it), windowBytes);
}

export function unreadable(object: ObjectName, reason: Unavailable): PartwiseError {
  const code = reason === 'changed' ? 'SOURCE_CHANGED' : 'SOURCE_FAILED';
  const whatHappened = {
    missing: 'does not exist.',
    changed: `is not the object that the index was made for. A tar can still be restored with ${worded('ignoreIndex')}.`,
    cold: 'is in cold storage. Restore it first.',
  };
  return new PartwiseError(code, `${formatAddress(object)} ${whatHappened[reason]}`);
}
