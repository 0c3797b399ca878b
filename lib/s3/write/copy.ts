import { UploadPartCopyCommand } from '@aws-sdk/client-s3';
import type { Attempt } from '../../core/attempt.js';
import { MiB } from '../../core/units.js';
import type { OpenUpload } from '../../engine/store.js';
import { isArn, type ObjectName } from '../address.js';
import { contentFields, defined, type ObjectAccess, unquoted } from '../request/fields.js';
import { required } from '../request/reply-check.js';
import { send } from '../request/send.js';
import { algorithmOf, type ChecksumMode } from './checksums.js';

/** A store may copy in silence. With the default stall timeout: two minutes, and as long as 2 MiB/s takes. */
const SILENT_TIMEOUTS = 4;
const BYTES_PER_SILENT_TIMEOUT = 64 * MiB;

/** One version of an object, with the params that reading it needs. */
export interface CopySource extends ObjectName, Pick<ObjectAccess, 'params'> {
  etag: string;
  size: number;
}

export interface CopyRequest {
  upload: OpenUpload;
  number: number;
  source: CopySource;
  /** By default, all of the source. */
  range?: { offset: number; size: number };
}

/** One attempt at UploadPartCopy. `checksum` is the store's, of the upload's algorithm, if it gives one. */
export async function copyPart(
  target: ObjectAccess,
  { upload, number, source, range = { offset: 0, size: source.size } }: CopyRequest,
  attempt: Attempt,
): Promise<{ etag: string; checksum: string | undefined }> {
  const { offset, size } = range;
  const { params = {} } = source;
  const command = new UploadPartCopyCommand({
    ...contentFields(target),
    UploadId: upload.id,
    PartNumber: number,
    CopySource: pathOf(source),
    ...defined({
      // Ceph matches an ETag only without its quotes, and S3 takes it either way.
      CopySourceIfMatch: unquoted(source.etag) || undefined,
      // S3 takes no range for a source of 5 MiB or less.
      CopySourceRange: size < source.size ? `bytes=${offset}-${offset + size - 1}` : undefined,
      CopySourceSSECustomerAlgorithm: params.SSECustomerAlgorithm,
      CopySourceSSECustomerKey: params.SSECustomerKey,
      CopySourceSSECustomerKeyMD5: params.SSECustomerKeyMD5,
      ExpectedSourceBucketOwner: params.ExpectedBucketOwner,
      RequestPayer: params.RequestPayer,
    }),
  });
  attempt.allowSilence(SILENT_TIMEOUTS + Math.floor(size / BYTES_PER_SILENT_TIMEOUT));
  const reply = await send(target.client, command, attempt, { expects: 'document' });
  const result = reply.CopyPartResult;
  const algorithm = algorithmOf(upload.check as ChecksumMode);
  return {
    // SeaweedFS leaves out the quotes here, but not when it lists the part.
    etag: `"${unquoted(required(result?.ETag, "the copied part's ETag"))}"`,
    checksum: (algorithm && result?.[`Checksum${algorithm}`]) || undefined,
  };
}

/** The value of `x-amz-copy-source`, which the SDK sends as it is. */
function pathOf({ bucket, key, versionId }: ObjectName): string {
  const path = key.split('/').map(encodeURIComponent).join('/');
  const version = versionId ? `?versionId=${encodeURIComponent(versionId)}` : '';
  return `${bucket}/${isArn(bucket) ? 'object/' : ''}${path}${version}`;
}
