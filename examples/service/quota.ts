import { paginateListObjectsV2, S3Client } from '@aws-sdk/client-s3';
import type { BeforeUploadEvent, BeforeUploadResult } from 'partwise/cdk';

const QUOTA_BYTES = 10 * 1024 ** 3;
const client = new S3Client();

export async function handler(event: BeforeUploadEvent): Promise<BeforeUploadResult> {
  const { bucket, prefix, key, size = 0, via } = event;
  // A replaced object frees its bytes, but an archive in volumes leaves its key as it is.
  const replaced = via === 'archive' ? undefined : key;
  let free = QUOTA_BYTES;
  for await (const page of paginateListObjectsV2({ client }, { Bucket: bucket, Prefix: prefix })) {
    for (const object of page.Contents ?? []) if (object.Key !== replaced) free -= object.Size ?? 0;
  }
  if (size > free) {
    return { allow: false, message: `Your quota has ${Math.max(0, free)} bytes left.` };
  }
  // A caller could collect many forms, each good for all that is free, before it posts the first.
  return { allow: true, maxSize: via === 'form' ? 0 : free };
}
