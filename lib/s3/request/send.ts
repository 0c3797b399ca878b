import { HeadObjectCommand, type S3Client } from '@aws-sdk/client-s3';
import type { Attempt } from '../../core/attempt.js';
import { PartwiseError, type StoreError } from '../../core/errors.js';
import { onAbort } from '../../core/waiting.js';
import { worded } from '../../core/text/wording.js';
import { formatAddress, isArn } from '../address.js';
import { forgetSession, isDirectoryBucket } from '../directory-buckets.js';
import { classify, needsFreshCredentials } from './failures.js';
import { type S3Command, tune, type Tuning } from './fast-path.js';
import { learnedRegion, learnRegion } from './regions.js';

/** Thrown through the SDK when a reply names another region, so that `send` starts again there. */
const REDIRECTED = new Error('The bucket is in another region.');
const MAX_REDIRECTS = 2;

const succeededClients = new WeakSet<S3Client>();
const mockedClients = new WeakSet<S3Client>();

/** Whether something answered the client's latest command in the SDK's place, as a test's mock does. */
export const isMocked = (client: S3Client): boolean => mockedClients.has(client);

/** Some providers give a new token at every call. One as new as this cannot have expired. */
const FRESH_TOKEN_MS = 60_000;
const renewedAtMs = new WeakMap<S3Client, number>();

/** One attempt at a new command. A failure is a `StoreError` that says what to do next. */
export async function send<Output>(
  client: S3Client,
  command: S3Command<Output>,
  attempt: Attempt,
  tuning: Tuning = {},
): Promise<Output> {
  const { Bucket: bucket = '', Key: key = '' } = command.input as Record<string, string>;
  const hasFreshToken = performance.now() - (renewedAtMs.get(client) ?? -Infinity) < FRESH_TOKEN_MS;
  let redirects = 0;
  let isBuilt = false;
  let awaitsSession = isDirectoryBucket(bucket);
  // The signal fires when the attempt fails in any way, a stall included.
  if (awaitsSession) onAbort(attempt.signal, () => awaitsSession && forgetSession(client, bucket));
  const tuned = tune(command, attempt, tuning, {
    region: () => learnedRegion(client, bucket),
    onRedirect(region) {
      // An ARN says itself how to sign for it.
      if (isArn(bucket) || redirects++ === MAX_REDIRECTS) return;
      learnRegion(client, bucket, region);
      throw REDIRECTED;
    },
    onBuilding: () => (isBuilt = true),
    onSigning: () => (awaitsSession = false),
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
      const subject = formatAddress({ bucket, key });
      const error = await failureOf(cause, client, command, { subject, hasFreshToken });
      if (needsFreshCredentials(error)) forgetSession(client, bucket);
      error.message += bucketAdvice(error, bucket, awaitsSession);
      throw error;
    } finally {
      if (isBuilt) mockedClients.delete(client);
      else mockedClients.add(client);
    }
  }
}

async function failureOf(
  cause: unknown,
  client: S3Client,
  command: S3Command<unknown>,
  { subject, hasFreshToken }: { subject: string; hasFreshToken: boolean },
): Promise<StoreError> {
  const request = { subject, hasSucceeded: succeededClients.has(client) };
  const error = classify(cause, { ...request, bodiless: command instanceof HeadObjectCommand });
  // A HEAD is answered with a bare 400 for an expired token too. Renewing the token tells which it was.
  const mayHaveExpired =
    command instanceof HeadObjectCommand && error.httpStatus === 400 && !hasFreshToken;
  if (!mayHaveExpired && !needsFreshCredentials(error)) return error;
  const isRenewed = await renewCredentials(client, { onlyTemporary: mayHaveExpired });
  return mayHaveExpired && isRenewed ? classify(cause, { ...request, hasExpired: true }) : error;
}

/** What may cure a failure that comes of the kind of bucket. It follows the message. */
function bucketAdvice(error: StoreError, bucket: string, awaitsSession: boolean): string {
  if (isDirectoryBucket(bucket) && error.reason === 'ENOTFOUND') {
    return ` A directory bucket is found only in its own region: ${worded('give the client that one')}.`;
  }
  if (awaitsSession && error.httpStatus === 403) {
    return ' A directory bucket needs s3express:CreateSession.';
  }
  if (!isArn(bucket) || error.httpStatus !== undefined) return '';
  if (/Path-style/.test(error.message)) return ` ${worded('Use a client without forcePathStyle.')}`;
  return /SigV4a/.test(error.message)
    ? ' A program can import that signer, but the command cannot: give it a regional bucket.'
    : '';
}

/** Says whether they changed. If the provider fails, so does the next attempt, and that one reports it. */
async function renewCredentials(client: S3Client, { onlyTemporary = false }): Promise<boolean> {
  const { config } = client;
  try {
    const { sessionToken } = await config.credentials();
    if (onlyTemporary && !sessionToken) return false;
    const renewed = await config.credentials({ forceRefresh: true });
    if (renewed.sessionToken === sessionToken) return false;
    renewedAtMs.set(client, performance.now());
    return true;
  } catch {
    return false;
  }
}
