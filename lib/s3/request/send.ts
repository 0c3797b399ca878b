import { HeadObjectCommand, type S3Client } from '@aws-sdk/client-s3';
import type { Attempt } from '../../core/attempt.js';
import { PartwiseError, type StoreError } from '../../core/errors.js';
import { formatAddress } from '../address.js';
import { classify, needsFreshCredentials } from './failures.js';
import { type S3Command, tune, type Tuning } from './fast-path.js';
import { learnedRegion, learnRegion } from './regions.js';

/** Thrown through the SDK when a reply names another region, so that `send` starts again there. */
const REDIRECTED = new Error('The bucket is in another region.');
const MAX_REDIRECTS = 2;

const succeededClients = new WeakSet<S3Client>();

/** One attempt at a new command. A failure is a `StoreError` that says what to do next. */
export async function send<Output>(
  client: S3Client,
  command: S3Command<Output>,
  attempt: Attempt,
  tuning: Tuning = {},
): Promise<Output> {
  const { Bucket: bucket = '', Key: key = '' } = command.input as Record<string, string>;
  let redirects = 0;
  const tuned = tune(command, attempt, tuning, {
    region: () => learnedRegion(client, bucket),
    onRedirect(region) {
      if (redirects++ === MAX_REDIRECTS) return;
      learnRegion(client, bucket, region);
      throw REDIRECTED;
    },
  });
  for (;;) {
    try {
      const sending = client.send(tuned, { abortSignal: attempt.signal });
      // Reading `Body` makes its copy now, for a mocked client that keeps the command after the part's memory is reused.
      Reflect.get(tuned.input, 'Body');
      const output: unknown = await sending;
      succeededClients.add(client);
      return (output ?? {}) as Output;
    } catch (cause) {
      if (cause === REDIRECTED) continue;
      // Our own errors pass through the SDK as they are.
      if (cause instanceof PartwiseError) throw cause;
      throw await failureOf(cause, client, command, formatAddress({ bucket, key }));
    }
  }
}

async function failureOf(
  cause: unknown,
  client: S3Client,
  command: S3Command<unknown>,
  subject: string,
): Promise<StoreError> {
  const request = { subject, hasSucceeded: succeededClients.has(client) };
  const error = classify(cause, { ...request, bodiless: command instanceof HeadObjectCommand });
  // A HEAD is answered with a bare 400 for an expired token too. Renewing the token tells which it was.
  const mayHaveExpired = command instanceof HeadObjectCommand && error.status === 400;
  if (!mayHaveExpired && !needsFreshCredentials(error)) return error;
  const isRenewed = await renewCredentials(client, { onlyTemporary: mayHaveExpired });
  return mayHaveExpired && isRenewed ? classify(cause, { ...request, hasExpired: true }) : error;
}

/** Says whether they changed. If the provider fails, so does the next attempt, and that one reports it. */
async function renewCredentials({ config }: S3Client, { onlyTemporary = false }): Promise<boolean> {
  try {
    const { sessionToken } = await config.credentials();
    if (onlyTemporary && !sessionToken) return false;
    return (await config.credentials({ forceRefresh: true })).sessionToken !== sessionToken;
  } catch {
    return false;
  }
}
