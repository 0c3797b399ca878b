import { ReadStream, statSync } from 'node:fs';
import type { S3Client } from '@aws-sdk/client-s3';
import { MIN_PART_SIZE } from '../../engine/plan.js';
import { settingOf } from '../../s3/client.js';
import { quirksFor } from '../../s3/quirks.js';
import { isMocked } from '../../s3/request/send.js';
import type { UploadOptions } from '../options.js';
import type { Options } from './types.js';

const SDK_DEFAULT_ATTEMPTS = 3;
const LIB_STORAGE_QUEUE_SIZE = 4;
const MIN_MEMORY = 8 * MIN_PART_SIZE;
const NOT_PARAMS = /^([^A-Z].*|Bucket|Key|Body|PartNumber|UploadId|MultipartUpload)$/;

/** Throws what lib-storage's constructor throws. Programs may match on these words. */
export function checkConstruction({ params, client, partSize, queueSize }: Options): void {
  if (!params) throw new Error('InputError: Upload requires params to be passed to upload.');
  if (!client) throw new Error('InputError: Upload requires a AWS client to do uploads with.');
  if (partSize && partSize < MIN_PART_SIZE) {
    throw new Error(
      `EntityTooSmall: Your proposed upload part size [${partSize}] is smaller than the minimum allowed size [${MIN_PART_SIZE}] (5MB)`,
    );
  }
  if (queueSize && queueSize < 1)
    throw new Error('Queue size: Must have at least one uploading queue.');
}

/** The `total` of progress events, if the body has a length. The upload does not rely on it. */
export function apparentLength({ Body, ContentLength }: Options['params']): number | undefined {
  if (ContentLength !== undefined && ContentLength !== null) return Number(ContentLength);
  if (typeof Body === 'string') return Buffer.byteLength(Body);
  if (Body instanceof ReadStream) return lengthOfFileStream(Body);
  const { byteLength, length, size } = (Body ?? {}) as Record<string, unknown>;
  return [byteLength, length, size].find((it) => typeof it === 'number');
}

function lengthOfFileStream(
  stream: ReadStream & { start?: number; end?: number },
): number | undefined {
  try {
    const stats = statSync(stream.path);
    const { start = 0, end = Infinity } = stream;
    return stats.isFile() ? Math.max(0, Math.min(end + 1, stats.size) - start) : undefined;
  } catch {
    // The stream will report what is wrong with its path.
    return undefined;
  }
}

/** Translates lib-storage's options into ours. Its part sizes are kept, so that objects get the same ETags. */
export async function translate(
  { params, partSize: givenPartSize, queueSize }: Options,
  client: S3Client,
  total: number | undefined,
): Promise<UploadOptions> {
  const { maxParts } = await quirksFor(client, String(params.Bucket));
  const fitting = total ? Math.max(MIN_PART_SIZE, Math.ceil(total / maxParts)) : undefined;
  const partSize = Math.ceil(Number(givenPartSize)) || fitting;
  const concurrency = Math.ceil(Number(queueSize)) || undefined;
  const buffers = (concurrency ?? LIB_STORAGE_QUEUE_SIZE) + 1;
  const attempts = await settingOf(client.config.maxAttempts);
  return {
    client,
    bucket: params.Bucket as string,
    key: params.Key as string,
    params: Object.fromEntries(
      Object.entries(params).filter(([name, value]) => value !== null && !NOT_PARAMS.test(name)),
    ),
    partSize,
    concurrency,
    maxMemory: Math.max(MIN_MEMORY, buffers * (partSize ?? MIN_PART_SIZE)),
    retry: attempts === SDK_DEFAULT_ATTEMPTS ? {} : { attempts },
    onRetry({ error }) {
      // lib-storage leaves retries to the SDK, so a mock's rejection ends an upload at once.
      if (isMocked(client)) throw error;
    },
  };
}
