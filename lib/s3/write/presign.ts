import type { S3Client } from '@aws-sdk/client-s3';
import { createPresignedPost } from '@aws-sdk/s3-presigned-post';
import { getSignedUrl } from '@aws-sdk/s3-request-presigner';
import type { Description } from '../metadata.js';
import { partCommand } from './multipart.js';

interface Grant {
  bucket: string;
  key: string;
  lifeSeconds: number;
}

/** A URL that takes a PUT of one part. With `md5` (base64), the PUT must carry that Content-MD5. */
export function signPartUrl(
  client: S3Client,
  grant: Grant & { multipartId: string; partNumber: number; md5?: string },
): Promise<string> {
  const { bucket, key, multipartId: UploadId, partNumber: PartNumber, md5: ContentMD5 } = grant;
  const command = partCommand({ client, bucket, key }, { UploadId, PartNumber, ContentMD5 });
  // Left alone, the SDK signs the CRC32 of an empty body, and S3 then refuses every real one.
  command.middlewareStack.add(
    (next) => (args) => {
      const { headers } = args.request as { headers: Record<string, string> };
      delete headers['x-amz-checksum-crc32'];
      delete headers['x-amz-sdk-checksum-algorithm'];
      return next(args);
    },
    { step: 'build', priority: 'low' },
  );
  return getSignedUrl(client, command, { expiresIn: grant.lifeSeconds });
}

/** A browser form that takes one object, at this key and no other, of up to `maxBytes`. */
export function signObjectForm(
  client: S3Client,
  grant: Grant & Description & { maxBytes: number },
): Promise<{ url: string; fields: Record<string, string> }> {
  const metadata = Object.entries(grant.metadata).map(([name, it]) => [`x-amz-meta-${name}`, it]);
  return createPresignedPost(client, {
    Bucket: grant.bucket,
    Key: grant.key,
    Expires: grant.lifeSeconds,
    Fields: { 'Content-Type': grant.contentType, ...Object.fromEntries(metadata) },
    Conditions: [['content-length-range', 0, grant.maxBytes]],
  });
}
