import { isError, shareAcrossCopies } from './identity.js';

/** Why an upload failed. Codes are stable; messages are not. */
export type ErrorCode =
  | 'INVALID_OPTION'
  | 'SOURCE_FAILED'
  | 'SOURCE_CHANGED'
  | 'SIZE_MISMATCH'
  | 'CHECKSUM_MISMATCH'
  | 'TOO_LARGE'
  | 'ALREADY_EXISTS'
  | 'ACCESS_DENIED'
  | 'NO_SUCH_BUCKET'
  | 'STORE_FAILED'
  | 'SPOOL_FAILED'
  | 'WRITE_FAILED'
  | 'CHECKPOINT_INVALID'
  | 'CHECKPOINT_FAILED'
  | 'INCOMPLETE'
  | 'JOB_FAILED'
  | 'REJECTED'
  | 'STOPPED'
  | 'ABORTED';

/** Every failure that Partwise reports. The original error, if there was one, is `cause`. */
export class PartwiseError extends Error {
  static {
    shareAcrossCopies(this, 'PartwiseError');
  }

  override readonly name: string = 'PartwiseError';
  readonly code: ErrorCode;
  /** The multipart upload whose parts remain in the store, if any do. */
  uploadId: string | undefined;
  /** The last request went out unanswered, and the store could not be asked what became of it. */
  objectMayExist = false;
  /**
   * The HTTP status of the reply that refused a request. It must not be called `status` or
   * `statusCode`: Express, Fastify and Koa answer their own client with those.
   */
  readonly httpStatus?: number | undefined;

  constructor(
    code: ErrorCode,
    message: string,
    details: ErrorOptions & { uploadId?: string } = {},
  ) {
    super(message, details);
    this.code = code;
    this.uploadId = details.uploadId;
    if (details.cause instanceof PartwiseError) this.httpStatus = details.cause.httpStatus;
  }
}

/** What to do about a failed request. `start-over` means that the upload's parts cannot be used. */
export type Remedy = 'retry' | 'slow-down' | 'give-up' | 'start-over';

/** A failed request, classified by what to do next. */
export class StoreError extends PartwiseError {
  static {
    shareAcrossCopies(this, 'StoreError');
  }

  readonly remedy: Remedy;
  /** The store's own name for the error, or the network's. */
  readonly reason: string;
  override readonly httpStatus: number | undefined;
  /** No connection was made, so the request can have had no effect. */
  readonly unreached: boolean;
  /** Give up once this many attempts have failed for the same reason. */
  readonly maxAttempts: number;
  /** The server asked for at least this long a wait before the next attempt. */
  readonly retryAfterMs: number;
  /** This attempt, or an earlier one at the same request, may have taken effect. */
  mayHaveLanded = false;

  constructor(code: ErrorCode, message: string, details: StoreErrorDetails) {
    super(code, message, details);
    this.remedy = details.remedy;
    this.reason = details.reason;
    this.httpStatus = details.status;
    this.unreached = details.unreached ?? false;
    this.maxAttempts = details.maxAttempts ?? Infinity;
    this.retryAfterMs = details.retryAfterMs ?? 0;
  }
}

type StoreErrorDetails = Pick<StoreError, 'remedy' | 'reason'> &
  Partial<Pick<StoreError, 'unreached' | 'maxAttempts' | 'retryAfterMs' | 'cause'>> & {
    status?: number | undefined;
  };

/** The message of anything that was thrown. */
export function messageOf(error: unknown): string {
  if (!isError(error)) return String(error);
  const { message, name, errors } = error as Error & Partial<AggregateError>;
  return message || (name === 'AggregateError' ? messageOf(errors?.[0]) : name);
}

/** Wraps an error that is not a `PartwiseError` yet. `what` says what was going on. */
export function asPartwiseError(error: unknown, code: ErrorCode, what: string): PartwiseError {
  if (error instanceof PartwiseError) return error;
  return new PartwiseError(code, `${what}: ${messageOf(error)}`, { cause: error });
}

/** The error for work that a signal cancelled. */
export function cancelled(signal: AbortSignal, work = 'upload'): PartwiseError {
  return new PartwiseError('ABORTED', `The ${work} was cancelled.`, { cause: signal.reason });
}

/** The error for a callback of the user's that threw. */
export function rejected(callback: string, cause: unknown): PartwiseError {
  return new PartwiseError('REJECTED', `${callback} threw: ${messageOf(cause)}`, { cause });
}

export function invalidOption(message: string): PartwiseError {
  return new PartwiseError('INVALID_OPTION', message);
}

/** Reports an error as `SOURCE_FAILED`, unless it is a `PartwiseError` already. */
export function sourceFailed(error: unknown): PartwiseError {
  return asPartwiseError(error, 'SOURCE_FAILED', 'The source failed');
}

/** A callback of the user's whose exception aborts all of `work`, and not only the task that called it. */
export function guarded<T>(
  name: string,
  callback: ((it: T) => void) | undefined,
  work: AbortController,
): (it: T) => void {
  return (it) => {
    try {
      callback?.(it);
    } catch (error) {
      work.abort(rejected(name, error));
    }
  };
}
