import { PartwiseError } from '../../lib/core/errors.js';
import { ApiError, type ApiErrorCode } from '../../lib/protocol/errors.js';

/** A reply in payload format 2.0. */
export interface Reply {
  statusCode: number;
  headers: Record<string, string>;
  body?: string;
}

/** The status and title of each error code. */
export const problems = {
  invalid: [400, 'Bad Request'],
  anonymous: [401, 'Unauthorized'],
  'not-found': [404, 'Not Found'],
  'already-exists': [409, 'Conflict'],
  'wrong-offset': [409, 'Conflict'],
  overtaken: [409, 'Conflict'],
  gone: [410, 'Gone'],
  'wrong-version': [412, 'Precondition Failed'],
  'too-large': [413, 'Content Too Large'],
  'wrong-type': [415, 'Unsupported Media Type'],
  busy: [423, 'Locked'],
  'wrong-checksum': [460, 'Checksum Mismatch'],
  internal: [500, 'Internal Server Error'],
  'store-failed': [503, 'Service Unavailable'],
} as const satisfies Record<ApiErrorCode | 'internal' | 'store-failed', [number, string]>;

/** A JSON reply that no browser caches, or takes for a page. */
export function json(statusCode: number, value: unknown, type = 'application/json'): Reply {
  return {
    statusCode,
    headers: {
      'content-type': type,
      'cache-control': 'no-store',
      'x-content-type-options': 'nosniff',
    },
    body: JSON.stringify(value),
  };
}

/** An error as RFC 9457 has it. Only a refusal's own words are shown; others go to the log. */
export function problem(error: unknown, requestId: string): Reply {
  const fault = error instanceof PartwiseError ? 'store-failed' : 'internal';
  const code = error instanceof ApiError ? error.reason : fault;
  const detail =
    error instanceof ApiError
      ? error.message
      : `The request failed on our side. Try again; the log has the cause under ${requestId}.`;
  const [status, title] = problems[code];
  return json(status, { title, status, code, detail }, 'application/problem+json');
}
