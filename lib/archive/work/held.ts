import { retryCommit } from '../../engine/commit.js';
import { isOurs } from '../../s3/ownership.js';
import { quirksFor } from '../../s3/quirks.js';
import { ifUnreadable } from '../../s3/read/head.js';
import type { Objects } from '../../s3/read/objects.js';
import { unquoted } from '../../s3/request/fields.js';
import { measureUnfinished } from '../../s3/unfinished.js';
import { S3Store } from '../../s3/write/store.js';
import { objectSettingsOf } from '../../upload/params.js';
import { RestartError } from '../failures.js';
import type { Completed, UploadSpec } from './volume-progress.js';

/** Checks that a held upload still has its parts, and completes it unless `hold` is still set. */
export async function settleHeld<Position>(
  objects: Objects,
  { target, jobId, hold }: UploadSpec<Position>,
  held: Completed<Position>,
): Promise<Completed<Position>> {
  const { content, ...end } = held;
  if (!content?.upload) return end;
  const { upload } = content;
  const { bucket, key } = target;
  const { s3 } = objects;
  if (!hold) {
    // An earlier run may have completed it, and been killed before it could save that.
    const head = await objects.head({ bucket, key }).catch(ifUnreadable);
    const found = head === 'unknown' ? undefined : head;
    if (isOurs(found, { writer: 'archive', id: jobId, size: end.size }))
      return { ...end, etag: found.etag };
  }
  // A lifecycle rule or `partwise abort` may have ended the upload while it waited.
  const left = await measureUnfinished(s3, { bucket, key, uploadId: upload.id });
  if (left === 'ended' || (left !== 'hidden' && left.parts < content.parts.length)) {
    throw new RestartError('Parts that were stored are gone');
  }
  if (hold) return held;

  const { client } = s3;
  const quirks = await quirksFor(client, bucket);
  const store = new S3Store({ ...objectSettingsOf(target), client, quirks, bucket, key });
  const { etag } = await retryCommit(s3.run, {
    content,
    send: (attempt) => store.complete(upload, content, attempt),
    find: (attempt) => store.find(content, attempt),
  });
  return { ...end, etag: unquoted(etag) };
}
