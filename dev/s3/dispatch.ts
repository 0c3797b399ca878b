import { checkAccess } from './access.js';
import { checkKey } from './attributes.js';
import { S3Error } from './errors.js';
import { errorReply, type Reply } from './http/reply.js';
import type { Operation, S3Request } from './http/request.js';
import { createBucket, headBucket, listBuckets } from './operations/buckets.js';
import { completeUpload } from './operations/complete.js';
import { copyPart } from './operations/copy.js';
import { listObjects, listParts, listUploads } from './operations/listings.js';
import { postObject } from './operations/post-object.js';
import { readObject } from './operations/read-objects.js';
import { getObjectTagging, putObjectTagging } from './operations/tagging.js';
import { abortUpload, createUpload, uploadPart } from './operations/uploads.js';
import { deleteObject, deleteObjects, putObject } from './operations/write-objects.js';
import type { Store } from './storage/store.js';

type Handler = (request: S3Request, store: Store) => Reply | Promise<Reply>;

const handlers: Record<Exclude<Operation, 'Preflight' | 'Unsupported'>, Handler> = {
  ListBuckets: listBuckets,
  CreateBucket: createBucket,
  HeadBucket: headBucket,
  ListObjectsV2: listObjects,
  ListMultipartUploads: listUploads,
  DeleteObjects: deleteObjects,
  PutObject: putObject,
  PostObject: postObject,
  GetObject: readObject,
  HeadObject: readObject,
  DeleteObject: deleteObject,
  PutObjectTagging: putObjectTagging,
  GetObjectTagging: getObjectTagging,
  CreateMultipartUpload: createUpload,
  UploadPart: uploadPart,
  UploadPartCopy: copyPart,
  ListParts: listParts,
  CompleteMultipartUpload: completeUpload,
  AbortMultipartUpload: abortUpload,
};

/** Does what a request asks. It never rejects: a failure is a reply too. */
export async function dispatch(request: S3Request, store: Store): Promise<Reply> {
  const { operation, key } = request;
  try {
    if (operation === 'Preflight') return { status: 200 };
    // A form is signed in its body.
    if (operation !== 'PostObject') checkAccess(request);
    if (operation === 'Unsupported') {
      throw new S3Error('NotImplemented', 'The embedded S3 does not have this operation.');
    }
    checkKey(key);
    if (operation !== 'CreateBucket' && operation !== 'ListBuckets') headBucket(request, store);
    return await handlers[operation](request, store);
  } catch (error) {
    return replyToError(error);
  }
}

/** Any error but an `S3Error`, such as a full disk, is an InternalError that names its cause. */
export function replyToError(error: unknown): Reply {
  const refusal = error instanceof S3Error ? error : new S3Error('InternalError', String(error));
  return errorReply(refusal.status, refusal.code, refusal.message);
}
