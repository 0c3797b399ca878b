import type { S3Client } from '@aws-sdk/client-s3';
import type { RetryNotice } from '../core/retry.js';
import { createClient } from '../s3/client.js';
import { loadAwsConfig } from './aws-config.js';
import type { CommonFlags } from './flags/common.js';
import { setUpNetwork } from './network/agents.js';
import { waitForContinue } from './network/expect-continue.js';
import type { Output } from './output/output.js';
import { withoutSecrets } from './output/safe-text.js';

const RETRY_NOTE_INTERVAL_MS = 5000;

/** The S3 client of a command, its stall timeout, and the callback that reports its retries. */
export interface Connection {
  client: S3Client;
  stallTimeoutMs: number | undefined;
  onRetry: (notice: RetryNotice) => void;
}

/** Makes a client from the flags and the environment. No request is sent. */
export async function connect(
  flags: CommonFlags,
  output: Output,
  { forDownloads = false } = {},
): Promise<Connection> {
  const { caBundle, ...settings } = await loadAwsConfig(flags);
  const agentsFor = await setUpNetwork(caBundle);
  const client = await createClient({ ...settings, forDownloads }, agentsFor);
  if (agentsFor) waitForContinue(client);

  let notedAtMs = -Infinity;
  function onRetry({ error, attempt }: RetryNotice): void {
    // A first retry is routine, and an outage would print a note for every part in flight.
    if (attempt < 2 || performance.now() - notedAtMs < RETRY_NOTE_INTERVAL_MS) return;
    notedAtMs = performance.now();
    output.note(`Retrying, after ${attempt} attempts. ${withoutSecrets(error.message)}`);
  }
  return { client, stallTimeoutMs: flags.stallTimeoutMs, onRetry };
}
