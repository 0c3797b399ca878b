import { HeadObjectCommand, type S3Client } from '@aws-sdk/client-s3';
import type { Attempt } from '../../core/attempt.js';
import { PartwiseError } from '../../core/errors.js';
import { formatAddress } from '../address.js';
import { classify, needsFreshCredentials } from './failures.js';
import { type S3Command, tune, type Tuning } from './fast-path.js';

const succeededClients = new WeakSet<S3Client>();

/** Sends a new command, once. A failure is a `StoreError` that says what to do next. */
export async function send<Output>(
  client: S3Client,
  command: S3Command<Output>,
  attempt: Attempt,
  tuning: Tuning = {},
): Promise<Output> {
  try {
    const tuned = tune(command, attempt, tuning);
    const sending = client.send(tuned, { abortSignal: attempt.signal });
    // Reading `Body` makes its copy now, for a mocked client that keeps the command after the part's memory is reused.
    Reflect.get(tuned.input, 'Body');
    const output: unknown = await sending;
    succeededClients.add(client);
    return (output ?? {}) as Output;
  } catch (cause) {
    // Our own abort reasons pass through the SDK, and are no fault of the store.
    if (cause instanceof PartwiseError) throw cause;
    const { Bucket = '', Key = '' } = command.input as { Bucket?: string; Key?: string };
    const error = classify(cause, {
      subject: formatAddress({ bucket: Bucket, key: Key }),
      hasSucceeded: succeededClients.has(client),
      bodiless: command instanceof HeadObjectCommand,
    });
    if (needsFreshCredentials(error)) {
      // If the provider fails, so does the next attempt, and that one reports it.
      await client.config.credentials({ forceRefresh: true }).catch(() => undefined);
    }
    throw error;
  }
}
