import type { S3Request } from '../../dev/s3/http/request.js';

/** The IAM action behind each S3 call. A call that is not here fails the test. */
const actions = {
  PutObject: 'PutObject',
  CreateMultipartUpload: 'PutObject',
  UploadPart: 'PutObject',
  CompleteMultipartUpload: 'PutObject',
  AbortMultipartUpload: 'AbortMultipartUpload',
  ListParts: 'ListMultipartUploadParts',
  GetObject: 'GetObject',
  HeadObject: 'GetObject',
  DeleteObject: 'DeleteObject',
  ListObjectsV2: 'ListBucket',
};

/** What a call needs, with its key widened to the key's first folder. */
export function needsOf({ operation, bucket, key, headers }: S3Request): string[] {
  const resource = `arn:aws:s3:::${bucket}${key && `/${key.split('/')[0]}/*`}`;
  return [
    actions[operation] ?? `<${operation}>`,
    ...(headers['if-match'] ? ['GetObject'] : []),
    ...(headers['x-amz-tagging'] ? ['PutObjectTagging'] : []),
    ...(headers['x-amz-acl'] ? ['PutObjectAcl'] : []),
  ].map((action) => `s3:${action} ${resource}`);
}
