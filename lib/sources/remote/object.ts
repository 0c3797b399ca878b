import { openDownload } from '../../download/download.js';
import { parseContentRange } from '../../download/http.js';
import { changed, type Remote } from '../../download/remote.js';
import { checkPlace, formatAddress } from '../../s3/address.js';
import { getObject, type ObjectVersion } from '../../s3/read/get.js';
import { hasStatus } from '../../s3/request/failures.js';
import { Source } from '../source.js';

/**
 * An S3 object's bytes, as they are stored. A broken download resumes at its offset, and fails with
 * `SOURCE_CHANGED` if the object has been replaced meanwhile.
 */
export function fromObject(object: ObjectVersion): Source {
  checkPlace(object, 'fromObject');
  const copy = { ...object };
  return new Source((context) => openDownload(remoteAt(copy), context));
}

function remoteAt(object: ObjectVersion): Remote {
  const name = formatAddress(object);
  // Pinned by ETag even in a versioned bucket: asking by version id needs `s3:GetObjectVersion`.
  let etag: string | undefined;
  return {
    name,
    address: name,
    async request(offset, attempt) {
      const response = await getObject(object, { start: offset, etag }, attempt).catch((error) => {
        // The pinned object was deleted, replaced or shortened.
        throw etag !== undefined && hasStatus(error, 404, 412, 416) ? changed(name) : error;
      });
      const { body, length, contentRange } = response;
      etag ??= response.etag;
      const span = contentRange ? parseContentRange(contentRange) : { start: 0, size: length };
      return { body, ...span, version: response.etag };
    },
  };
}
