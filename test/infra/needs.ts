import type { S3Request } from '../../dev/s3/http/request.js';

/** The IAM action behind each S3 call. A call that is not here fails the test. */
const actions = {
  PutObject: 'PutObject',
  CreateMultipartUpload: 'PutObject',
  UploadPart: 'PutObject',
  UploadPartCopy: 'PutObject',
  CompleteMultipartUpload: 'PutObject',
  AbortMultipartUpload: 'AbortMultipartUpload',
  ListParts: 'ListMultipartUploadParts',
  GetObject: 'GetObject',
  HeadObject: 'GetObject',
  DeleteObject: 'DeleteObject',
  ListObjectsV2: 'ListBucket',
  ListMultipartUploads: 'ListBucketMultipartUploads',
};

/** What a call needs, with its key widened to the key's first folder. */
export function needsOf({ operation, bucket, key, headers }: S3Request): string[] {
  const source = headers['x-amz-copy-source']?.split('/');
  const own = [
    actions[operation] ?? `<${operation}>`,
    ...(headers['if-match'] ? ['GetObject'] : []),
    ...(headers['x-amz-tagging'] ? ['PutObjectTagging'] : []),
    ...(headers['x-amz-acl'] ? ['PutObjectAcl'] : []),
  ].map((action) => `s3:${action} ${resourceOf(bucket, key)}`);
  return source ? [...own, `s3:GetObject ${resourceOf(source[0], source[1])}`] : own;
}

const resourceOf = (bucket: string, key: string) =>
  `arn:aws:s3:::${bucket}${key && `/${key.split('/')[0]}/*`}`;
