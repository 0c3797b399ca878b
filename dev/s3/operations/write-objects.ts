import {
  type Attributes,
  checkLockable,
  encryptionHeaders,
  etagOf,
  parseAttributes,
} from '../attributes.js';
import { checksumHeaders } from '../checksums.js';
import { checkIfMatch, checkWriteConditions } from '../conditions.js';
import { S3Error } from '../errors.js';
import { receive, receiveText } from '../http/payload.js';
import { type Reply, xmlReply } from '../http/reply.js';
import type { S3Request } from '../http/request.js';
import { fromXml } from '../http/xml.js';
import type { Content, Store } from '../storage/store.js';

/** Stores and checks a body, lets `commit` record it, and acknowledges it as S3 does. */
export function acceptContent(
  request: S3Request,
  { blobs }: Store,
  attributes: Attributes,
  commit: (content: Content) => Content,
): Promise<Reply> {
  checkLockable(attributes, request.headers);
  return blobs.draft(async (id) => {
    const { size, md5, checksum } = await receive(request, (bytes) => blobs.write(id, bytes));
    const etag = etagOf(md5, attributes);
    const modifiedAt = new Date().toISOString();
    const stored = commit({ blobs: [{ id, size }], size, etag, checksum, modifiedAt });
    const headers = { etag, ...checksumHeaders(stored.checksum), ...encryptionHeaders(attributes) };
    return { status: 200, headers };
  });
}

export function putObject(request: S3Request, store: Store): Promise<Reply> {
  const { bucket, key, headers } = request;
  const attributes = parseAttributes(headers);
  return acceptContent(request, store, attributes, (content) => {
    checkWriteConditions(headers, store.objects.get(bucket, key));
    if (content.checksum) content.checksum.type = 'FULL_OBJECT';
    store.objects.set(bucket, key, { key, ...content, ...attributes });
    return content;
  });
}

export function deleteObject({ bucket, key, headers }: S3Request, store: Store): Reply {
  checkIfMatch(headers, store.objects.get(bucket, key));
  store.objects.delete(bucket, key);
  return { status: 204 };
}

export async function deleteObjects(request: S3Request, store: Store): Promise<Reply> {
  const { Object: objects = [], Quiet } = fromXml<{ Object: { Key: string }[]; Quiet: string }>(
    await receiveText(request),
    'Delete',
  );
  if (objects.length < 1 || objects.length > 1000) {
    throw new S3Error('MalformedXML', 'DeleteObjects takes 1 to 1,000 keys.');
  }
  for (const { Key } of objects) store.objects.delete(request.bucket, Key);
  const Deleted = Quiet === 'true' ? [] : objects.map(({ Key }) => ({ Key }));
  return xmlReply({ DeleteResult: { Deleted } });
}
