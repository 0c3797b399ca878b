import type { UploadOptions } from '../../upload/options.js';
import { UsageError } from '../usage-error.js';
import type { PutFlags } from './put.js';

type Params = NonNullable<UploadOptions['params']>;

/** The library's options for the flags that hold for every object, whether or not it is a segment. */
export function optionsOf(flags: PutFlags): Partial<UploadOptions> {
  const { partSize, concurrency, maxMemory, rate: rateLimit, gzip, checksum } = flags;
  return { partSize, concurrency, maxMemory, rateLimit, gzip, checksum, params: paramsOf(flags) };
}

/** What the flags say of the object itself. */
export function paramsOf({
  contentType,
  metadata,
  tag,
  storageClass,
  sse,
  sseKmsKeyId,
}: PutFlags): Params {
  if (sseKmsKeyId && sse === 'AES256')
    throw new UsageError('--sse-kms-key-id needs --sse aws:kms.');
  return {
    ContentType: contentType,
    Metadata: metadata && Object.fromEntries(metadata),
    Tagging: tag?.map((pair) => pair.map(encodeURIComponent).join('=')).join('&'),
    // Other stores have classes of their own, so the store is the judge.
    StorageClass: storageClass?.toUpperCase() as Params['StorageClass'],
    ServerSideEncryption: sse ?? (sseKmsKeyId ? 'aws:kms' : undefined),
    SSEKMSKeyId: sseKmsKeyId,
  };
}
