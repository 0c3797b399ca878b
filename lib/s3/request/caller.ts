import type { S3Client } from '@aws-sdk/client-s3';
import type { Attempt } from '../../core/attempt.js';
import { cancelled } from '../../core/errors.js';
import { Retrier, type RetryPolicy, type RunOptions } from '../../core/retry.js';
import type { S3Command } from './fast-path.js';
import { send } from './send.js';

export interface CallerOptions extends RetryPolicy {
  client: S3Client;
  signal?: AbortSignal | undefined;
}

/**
 * Sends a command until it succeeds or cannot. Each attempt needs a new command. `read` takes in
 * the reply as part of the attempt, so that a body which stalls or breaks off is asked for again.
 */
export type Call = <Output, Result = Output>(
  makeCommand: () => S3Command<Output>,
  read?: (reply: Output, attempt: Attempt) => Promise<Result>,
) => Promise<Result>;

/** Calls under a retrier that others share. A failure is a `StoreError`, or the signal's reason. */
export function callerUnder(retrier: Retrier, client: S3Client, options: RunOptions): Call {
  return (makeCommand, read) =>
    retrier.run(async (attempt) => {
      const reply = await send(client, makeCommand(), attempt);
      // Without `read`, the result is the reply.
      return read ? read(reply, attempt) : (reply as never);
    }, options);
}

/** For the S3 calls around an upload: the same retry policy, stall timeout and errors. */
export function createCaller({ client, signal, ...policy }: CallerOptions): Call {
  const call = callerUnder(new Retrier(policy), client, { signal });
  return (makeCommand, read) =>
    call(makeCommand, read).catch((error: unknown) => {
      throw signal?.aborted && error === signal.reason ? cancelled(signal) : error;
    });
}
