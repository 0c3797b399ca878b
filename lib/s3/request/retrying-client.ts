import type { S3Client } from '@aws-sdk/client-s3';
import { cancelled, PartwiseError } from '../../core/errors.js';
import { Retrier, type RetryPolicy, type RunOptions } from '../../core/retry.js';
import type { S3Command } from './fast-path.js';
import { send } from './send.js';

/** Makes S3 requests outside the engine, with the same retries, stall timeout and errors. */
export class RetryingClient {
  constructor(
    readonly client: S3Client,
    readonly retrier: Retrier,
    readonly options: RunOptions = {},
  ) {}

  /** Runs `request` until it succeeds or cannot. It fails with a `PartwiseError`. */
  readonly run: Retrier['run'] = (request, options) =>
    this.retrier.run(request, { ...this.options, ...options }).catch((error: unknown) => {
      const { signal } = this.options;
      const isCancel = signal?.aborted && error === signal.reason;
      throw isCancel && !(error instanceof PartwiseError) ? cancelled(signal) : error;
    });

  /** Each attempt needs a new command. */
  send<Output>(makeCommand: () => S3Command<Output>): Promise<Output> {
    return this.run((attempt) => send(this.client, makeCommand(), attempt));
  }
}

/** A client that retries under a policy of its own, until `signal` fires. */
export function withRetries(
  options: RetryPolicy & { client: S3Client; signal?: AbortSignal | undefined },
): RetryingClient {
  return new RetryingClient(options.client, new Retrier(options), { signal: options.signal });
}
