import { S3Error } from '../errors.js';
import { type Reply, xmlReply } from '../http/reply.js';
import type { S3Request } from '../http/request.js';
import { compareKeys, firstPage } from '../paging.js';
import type { Store } from '../storage/store.js';

const LARGEST_BUCKET_PAGE = 10_000;

/** Creating a bucket again changes nothing, as in us-east-1. */
export function createBucket({ bucket }: Pick<S3Request, 'bucket'>, store: Store): Reply {
  if (!/^[a-z\d][a-z\d.-]{1,61}[a-z\d]$/.test(bucket)) {
    throw new S3Error('InvalidBucketName', 'The specified bucket name is not valid.');
  }
  const createdAt = store.buckets.get('', bucket)?.createdAt ?? new Date().toISOString();
  store.buckets.set('', bucket, { name: bucket, createdAt });
  return { status: 200, headers: { location: `/${bucket}` } };
}

export function headBucket({ bucket }: S3Request, store: Store): Reply {
  if (!store.buckets.get('', bucket)) {
    throw new S3Error('NoSuchBucket', 'The specified bucket does not exist.');
  }
  return { status: 200 };
}

export function listBuckets({ query }: S3Request, store: Store): Reply {
  const prefix = query.get('prefix') ?? undefined;
  const after = query.get('continuation-token') ?? '';
  const buckets = store.buckets
    .list('')
    .filter(({ name }) => name.startsWith(prefix ?? '') && compareKeys(name, after) > 0)
    .sort((a, b) => compareKeys(a.name, b.name));
  const { page, truncated } = firstPage(buckets, query, 'max-buckets', LARGEST_BUCKET_PAGE);
  // `aws s3 ls` fails on a bucket with no date.
  const Bucket = page.map(({ name, createdAt = new Date(0).toISOString() }) => ({
    Name: name,
    CreationDate: createdAt,
  }));
  const ContinuationToken = truncated ? page.at(-1)?.name : undefined;
  return xmlReply({
    ListAllMyBucketsResult: { Buckets: { Bucket }, Prefix: prefix, ContinuationToken },
  });
}
