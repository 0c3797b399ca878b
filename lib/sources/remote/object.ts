import { checkConnections, type ConnectionOptions, openDownload } from '../../download/download.js';
import { checkReadParams, objectRemote } from '../../download/object.js';
import { checkPlace } from '../../s3/address.js';
import type { ObjectVersion } from '../../s3/read/get.js';
import type { Origin } from '../../s3/write/copier.js';
import { Source } from '../source.js';

/**
 * An S3 object's bytes, as they are stored, read in parallel ranges if it is large. A broken download
 * resumes at its offset, and fails with `SOURCE_CHANGED` if the object has been replaced meanwhile.
 */
export function fromObject(object: ObjectVersion & ConnectionOptions): Source {
  checkPlace(object, 'fromObject');
  checkConnections(object, 'fromObject');
  const { connections } = object;
  const copy = { ...object, params: { ...object.params } };
  checkReadParams(copy.params, 'fromObject');
  return new Source(async (context) => {
    const remote = objectRemote(copy, 'source');
    const input = await openDownload(remote, context, { connections });
    const [etag, { size }] = [remote.etag(), input];
    const origin: Origin | undefined = etag && size ? { ...copy, etag, size } : undefined;
    return Object.assign(input, { origin });
  });
}
