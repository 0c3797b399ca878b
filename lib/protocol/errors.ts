import { messageOf } from '../core/errors.js';
import { formatBytes } from '../core/units.js';

/** The status and title of each error code. */
export const problems = {
  invalid: [400, 'Bad Request'],
  anonymous: [401, 'Unauthorized'],
  'not-allowed': [403, 'Forbidden'],
  refused: [403, 'Forbidden'],
  'not-found': [404, 'Not Found'],
  'already-exists': [409, 'Conflict'],
  'wrong-offset': [409, 'Conflict'],
  overtaken: [409, 'Conflict'],
  'cold-storage': [409, 'Conflict'],
  gone: [410, 'Gone'],
  'wrong-version': [412, 'Precondition Failed'],
  'too-large': [413, 'Content Too Large'],
  'wrong-type': [415, 'Unsupported Media Type'],
  busy: [423, 'Locked'],
  'too-many-jobs': [429, 'Too Many Requests'],
  'wrong-checksum': [460, 'Checksum Mismatch'],
  internal: [500, 'Internal Server Error'],
  'store-failed': [503, 'Service Unavailable'],
} as const;

/** The codes that blame the request. The other two are for failures on our side. */
export type ApiErrorCode = Exclude<keyof typeof problems, 'internal' | 'store-failed'>;

/** A request that the API refuses. Its code and message are sent to the caller. */
export class ApiError extends Error {
  override readonly name = 'ApiError';

  constructor(
    readonly code: ApiErrorCode,
    message: string,
    readonly advice: { retryAfterSeconds?: number } = {},
  ) {
    super(message);
  }
}

/** Runs a check on the caller's input, and turns any error into a 400. `reword` edits its message. */
export function validating<T>(check: () => T, reword = (message: string) => message): T {
  try {
    return check();
  } catch (error) {
    throw new ApiError('invalid', reword(messageOf(error)));
  }
}

/** The error for an upload past its limit. `subject` names its kind: "A tus upload". */
export function tooLarge(subject: string, maxBytes: number): ApiError {
  return new ApiError('too-large', `${subject} holds at most ${limitInWords(maxBytes)}.`);
}

/** A limit both rounded and exact: `4 MiB (4194304 bytes)`. */
export function limitInWords(maxBytes: number): string {
  return `${formatBytes(maxBytes)} (${maxBytes} bytes)`;
}
