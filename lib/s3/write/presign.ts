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

/** What a part's PUT must have. Each that is given becomes a signed header. Checksums are in base64. */
interface PartContent {
  size?: number | undefined;
  crc32?: string | undefined;
  md5?: string | undefined;
}

const CRC32_HEADER = 'x-amz-checksum-crc32';

/** A URL that takes a PUT of one part. */
export function signPartUrl(
  client: S3Client,
  grant: Grant & PartContent & { multipartId: string; partNumber: number },
): Promise<string> {
  const { bucket, key, multipartId: UploadId, partNumber: PartNumber } = grant;
  const content = { ContentLength: grant.size, ChecksumCRC32: grant.crc32, ContentMD5: grant.md5 };
  const command = partCommand({ client, bucket, key }, { UploadId, PartNumber, ...content });
  // Given no CRC32, the SDK signs that of an empty body, and S3 then refuses every real one.
  command.middlewareStack.add(
    (next) => (args) => {
      const { headers } = args.request as { headers: Record<string, string> };
      if (!grant.crc32) delete headers[CRC32_HEADER];
      delete headers['x-amz-sdk-checksum-algorithm'];
      return next(args);
    },
    { step: 'build', priority: 'low' },
  );
  // Not every store checks a checksum that is in the query, where the SDK would put it.
  const unhoistableHeaders = new Set([CRC32_HEADER]);
  return getSignedUrl(client, command, { expiresIn: grant.lifeSeconds, unhoistableHeaders });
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
