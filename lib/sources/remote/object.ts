import { StoreError } from '../../core/errors.js';
import { changed, type Origin } from '../../download/remote.js';
import { openDownload } from '../../download/download.js';
import { parseContentRange } from '../../download/http-reply.js';
import { checkPlace, formatAddress } from '../../s3/address.js';
import { getObject, type ObjectVersion } from '../../s3/read/get.js';
import { Source } from '../source.js';

/** The answers to a pinned request for an object that was deleted, replaced or shortened. */
const NO_LONGER_THERE = new Set([404, 412, 416]);

/**
 * An S3 object's bytes, as they are stored. A broken download goes on where it was, and fails with
 * `SOURCE_CHANGED` if the object has been replaced meanwhile.
 */
export function fromObject(object: ObjectVersion): Source {
  checkPlace(object, 'fromObject');
  const copy = { ...object };
  return new Source((context) => openDownload(originAt(copy), context));
}

function originAt(object: ObjectVersion): Origin {
  const name = formatAddress(object);
  // Pinned by ETag even in a versioned bucket: asking by version id takes another permission.
  let etag: string | undefined;
  return {
    name,
    address: name,
    async request(offset, attempt) {
      const response = await getObject(object, { start: offset, etag }, attempt).catch(
        (error: unknown) => {
          const isGone = error instanceof StoreError && NO_LONGER_THERE.has(error.status ?? 0);
          throw etag !== undefined && isGone ? changed({ name }) : error;
        },
      );
      const { body, length, contentRange } = response;
      etag ??= response.etag;
      const span = contentRange ? parseContentRange(contentRange) : { start: 0, size: length };
      return { body, ...span, version: response.etag };
    },
  };
}
