import { PartwiseError } from '../../lib/core/errors.js';
import { ApiError, problems } from '../../lib/protocol/errors.js';

/** A reply in payload format 2.0. */
export interface Reply {
  statusCode: number;
  headers: Record<string, string>;
  body?: string;
}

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
