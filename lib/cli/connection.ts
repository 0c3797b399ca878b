import type { S3Client } from '@aws-sdk/client-s3';
import type { RetryNotice } from '../core/retry.js';
import { createClient } from '../s3/client.js';
import type { CommonFlags } from './flags/put.js';
import type { Output } from './output/output.js';
import { withoutSecrets } from './output/safe-text.js';

const RETRY_NOTE_INTERVAL_MS = 5000;

/** How every command reaches the store. */
export interface Connection {
  client: S3Client;
  onRetry: (notice: RetryNotice) => void;
}

/** Makes a client from the flags and the environment. No request is sent. */
export async function connect(flags: CommonFlags, output: Output): Promise<Connection> {
  const { endpointUrl: endpoint, region, profile } = flags;
  const client = await createClient({ endpoint, region, profile });

  let notedAtMs = -Infinity;
  function onRetry({ error, attempt }: RetryNotice): void {
    // One failed request is routine, and an outage strikes every part in flight at once.
    if (attempt < 2 || performance.now() - notedAtMs < RETRY_NOTE_INTERVAL_MS) return;
    notedAtMs = performance.now();
    output.note(`Retrying, after ${attempt} attempts. ${withoutSecrets(error.message)}`);
  }
  return { client, onRetry };
}
