import { PartwiseError } from '../../lib/core/errors.js';
import { ApiError, problems } from '../../lib/protocol/errors.js';

/** A reply in payload format 2.0. */
export interface Reply {
  statusCode: number;
  headers: Record<string, string>;
  body?: string;
}

/** A JSON reply that browsers neither cache nor sniff as HTML. */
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

/** An RFC 9457 problem reply. Only an `ApiError`'s message is sent; any other goes to the log. */
export function problem(error: unknown, requestId: string): Reply {
  const fault = error instanceof PartwiseError ? 'store-failed' : 'internal';
  const code = error instanceof ApiError ? error.code : fault;
  const detail =
    error instanceof ApiError
      ? error.message
      : `The request failed on our side. Try again; the log has the cause under ${requestId}.`;
  const [status, title] = problems[code];
  const reply = json(status, { title, status, code, detail }, 'application/problem+json');
  const seconds = error instanceof ApiError && error.advice.retryAfterSeconds;
  if (seconds) reply.headers['retry-after'] = String(seconds);
  return reply;
}
