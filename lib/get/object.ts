import { onAbort } from '../core/waiting.js';
import { createClient } from '../s3/client.js';
import type { ObjectVersion } from '../s3/read/get.js';
import type { ObjectOptions } from './options.js';

/** The object that the options name. A client that is made for it is destroyed when `signal` fires. */
export async function objectOf(
  options: ObjectOptions,
  signal: AbortSignal,
): Promise<ObjectVersion> {
  const { bucket, key, versionId, params } = options;
  const client = options.client ?? (await createClient({ forDownloads: true }));
  if (!options.client) onAbort(signal, () => client.destroy());
  return { client, bucket, key, versionId, params };
}
