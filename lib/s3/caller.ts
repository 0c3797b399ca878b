import type { S3Client } from '@aws-sdk/client-s3';
import { cancelled } from '../engine/errors.js';
import { Retrier, type RetryPolicy } from '../engine/retry.js';
import type { S3Command } from './fast-path.js';
import { send } from './send.js';

export interface CallerOptions extends RetryPolicy {
  client: S3Client;
  signal?: AbortSignal | undefined;
}

/** Sends a command until it succeeds or cannot. Each attempt needs a new command. */
export type Call = <Output>(makeCommand: () => S3Command<Output>) => Promise<Output>;

/** For the S3 calls around an upload: the same retry policy, stall timeout and errors. */
export function createCaller({ client, signal, ...policy }: CallerOptions): Call {
  const retrier = new Retrier(policy);
  return async (makeCommand) => {
    try {
      return await retrier.run((attempt) => send(client, makeCommand(), attempt), { signal });
    } catch (error) {
      throw signal?.aborted && error === signal.reason ? cancelled(signal) : error;
    }
  };
}
