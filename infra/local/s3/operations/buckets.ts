import { S3Error } from '../errors.js';
import type { Reply } from '../reply.js';
import type { S3Request } from '../request.js';
import type { Store } from '../store.js';

/** Creating a bucket again changes nothing, as in us-east-1. */
export function createBucket({ bucket }: Pick<S3Request, 'bucket'>, store: Store): Reply {
  if (!/^[a-z\d][a-z\d.-]{1,61}[a-z\d]$/.test(bucket)) {
    throw new S3Error('InvalidBucketName', 'The specified bucket name is not valid.');
  }
  store.buckets.set('', bucket, { name: bucket });
  return { status: 200, headers: { location: `/${bucket}` } };
}

export function headBucket({ bucket }: S3Request, store: Store): Reply {
  if (!store.buckets.get('', bucket)) {
    throw new S3Error('NoSuchBucket', 'The specified bucket does not exist.');
  }
  return { status: 200 };
}
