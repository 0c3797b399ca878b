import { join } from 'node:path';
import { CreateBucketCommand, HeadBucketCommand } from '@aws-sdk/client-s3';
import { StoreError } from '../lib/core/errors.js';
import { createClient } from '../lib/s3/client.js';
import { withRetries } from '../lib/s3/request/retrying-client.js';
import { type LocalS3, startLocalS3 } from './s3/server.js';

/** The buckets of `npm run dev`. */
export const devBuckets = { dataBucket: 'partwise-dev-data', workBucket: 'partwise-dev-work' };

/** The API's port, unless another is chosen. */
export const DEFAULT_API_PORT = 4000;

/** With the API on its default port, the store's is fixed too, so exported variables stay valid. */
export const storePortFor = (apiPort: number): number =>
  apiPort === DEFAULT_API_PORT ? DEFAULT_API_PORT + 1 : 0;

export interface DevStore {
  url: string;
  /** The server, unless the store is one of the user's own. */
  embedded?: LocalS3;
  /** The variables with which a function finds the store and signs its requests. */
  environment: Record<string, string | undefined>;
}

/**
 * The store in `AWS_ENDPOINT_URL_S3`, with both buckets. Or else an embedded one in `directory`, at
 * `port` if that is free.
 */
export async function openDevStore(directory: string, port: number): Promise<DevStore> {
  const buckets = Object.values(devBuckets);
  // A laptop has no instance role, and looking for one would only delay the error.
  process.env.AWS_EC2_METADATA_DISABLED ??= 'true';
  process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= 'true';

  const external = process.env.AWS_ENDPOINT_URL_S3;
  if (external) {
    for (const bucket of buckets) await createUnlessThere(bucket);
    return { url: external, environment: process.env };
  }

  const options = { directory: join(directory, 's3'), buckets };
  const embedded = await startLocalS3({ ...options, port }).catch(
    (error: NodeJS.ErrnoException) => {
      if (error.code !== 'EADDRINUSE') throw error;
      return startLocalS3(options);
    },
  );
  const { url } = embedded;
  const nothing = join(directory, 'no-aws-config');
  const environment = {
    AWS_ENDPOINT_URL_S3: url,
    AWS_ACCESS_KEY_ID: 'dev-access-key',
    AWS_SECRET_ACCESS_KEY: 'dev-secret-key',
    AWS_REGION: 'us-east-1',
    AWS_CONFIG_FILE: nothing,
    AWS_SHARED_CREDENTIALS_FILE: nothing,
    AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED: 'true',
  };
  return { url, embedded, environment };
}

async function createUnlessThere(Bucket: string): Promise<void> {
  const client = await createClient({});
  const s3 = withRetries({ client, retry: { attempts: 2 } });
  try {
    await s3.send(() => new HeadBucketCommand({ Bucket }));
  } catch (error) {
    if (!(error instanceof StoreError && error.httpStatus === 404)) throw error;
    await s3.send(() => new CreateBucketCommand({ Bucket }));
  } finally {
    client.destroy();
  }
}
