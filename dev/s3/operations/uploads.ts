import { randomUUID } from 'node:crypto';
import { checkCustomerKey, encryptionHeaders, parseAttributes } from '../attributes.js';
import { algorithmSent, parseAlgorithm } from '../checksums.js';
import { S3Error } from '../errors.js';
import { xmlReply, type Headers, type Reply } from '../http/reply.js';
import type { S3Request } from '../http/request.js';
import type { Store, Upload } from '../storage/store.js';
import { acceptContent } from './write-objects.js';

const MOST_PARTS = 10_000;

/** The upload that a request names, if it has been neither completed nor aborted. */
export function openUpload({ bucket, key, query }: S3Request, store: Store): Upload {
  const upload = store.uploads.get(bucket, query.get('uploadId') ?? '');
  if (upload?.key !== key) throw new S3Error('NoSuchUpload', 'The upload does not exist.');
  return upload;
}

export function createUpload({ bucket, key, headers }: S3Request, store: Store): Reply {
  const upload: Upload = {
    // Starts with the time, because the uploads of one key are listed by age and paged by id.
    id: `${Date.now()}-${randomUUID()}`,
    key,
    initiatedAt: new Date().toISOString(),
    ...parseAttributes(headers),
    ...declaredChecksum(headers),
  };
  store.uploads.set(bucket, upload.id, upload);
  return xmlReply(
    { InitiateMultipartUploadResult: { Bucket: bucket, Key: key, UploadId: upload.id } },
    {
      'x-amz-checksum-algorithm': upload.algorithm,
      'x-amz-checksum-type': upload.checksumType,
      ...encryptionHeaders(upload),
    },
  );
}

function declaredChecksum(headers: Headers): Pick<Upload, 'algorithm' | 'checksumType'> {
  const { 'x-amz-checksum-algorithm': name, 'x-amz-checksum-type': type } = headers;
  if (!name && !type) return {};
  const algorithm = name ? parseAlgorithm(name) : undefined;
  if (algorithm && (!type || type === 'COMPOSITE')) return { algorithm, checksumType: 'COMPOSITE' };
  if (algorithm === 'CRC32' && type === 'FULL_OBJECT') return { algorithm, checksumType: type };
  throw new S3Error('InvalidRequest', `The checksum type ${type} cannot be used with ${name}.`);
}

export function partNumberOf({ query }: S3Request): number {
  const partNumber = Number(query.get('partNumber'));
  if (Number.isInteger(partNumber) && partNumber >= 1 && partNumber <= MOST_PARTS)
    return partNumber;
  throw new S3Error('InvalidArgument', 'Part number must be an integer between 1 and 10000.');
}

export function uploadPart(request: S3Request, store: Store): Promise<Reply> {
  const partNumber = partNumberOf(request);
  const upload = openUpload(request, store);
  checkCustomerKey(upload, request.headers);
  const sent = algorithmSent(request.headers);
  if (upload.algorithm && sent !== upload.algorithm) {
    throw new S3Error(
      'InvalidRequest',
      `Checksum Type mismatch: expected ${upload.algorithm}, got ${sent ?? 'none'}.`,
    );
  }
  return acceptContent(request, store, upload, (content) => {
    // The upload may have ended while the body was on its way.
    const { id } = openUpload(request, store);
    store.parts.set(id, `${partNumber}`, { partNumber, ...content });
    return content;
  });
}

/** Ends an upload. The bytes of its parts go with it, unless an object has taken them over. */
export function abortUpload(request: S3Request, store: Store): Reply {
  const { id } = openUpload(request, store);
  store.uploads.delete(request.bucket, id);
  for (const { partNumber } of store.parts.list(id)) store.parts.delete(id, `${partNumber}`);
  return { status: 204 };
}
