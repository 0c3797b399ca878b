import { type ErrorCode, type Remedy, StoreError } from '../core/errors.js';
import { isObject, isText } from '../core/guards.js';
import type { HttpReply } from './http.js';

/** One refusal may be an expired token. After a renewal and another, it is not. */
const ATTEMPTS_WITH_RENEWAL = 3;
/** Retry-After is obeyed up to here, so that a wrong one cannot hang a request. */
const MAX_RETRY_AFTER_MS = 120_000;
const MAX_DETAIL_LENGTH = 1000;

const NOT_THE_API =
  'Check that the endpoint is an up-to-date Partwise deployment, and any proxy on the way.';

/** By the `code` of a problem reply. Any other goes by its status. */
const BY_PROBLEM: Record<string, [ErrorCode, Remedy]> = {
  invalid: ['INVALID_OPTION', 'give-up'],
  refused: ['REJECTED', 'give-up'],
  'already-exists': ['ALREADY_EXISTS', 'give-up'],
  'wrong-checksum': ['CHECKSUM_MISMATCH', 'start-over'],
  overtaken: ['STORE_FAILED', 'retry'],
  busy: ['STORE_FAILED', 'retry'],
};

const BY_STATUS: Record<number, [ErrorCode, Remedy]> = {
  401: ['ACCESS_DENIED', 'give-up'],
  403: ['ACCESS_DENIED', 'give-up'],
  408: ['STORE_FAILED', 'retry'],
  410: ['STORE_FAILED', 'start-over'],
  413: ['TOO_LARGE', 'give-up'],
  429: ['STORE_FAILED', 'slow-down'],
  503: ['STORE_FAILED', 'slow-down'],
};

/** The value of a JSON reply, or nothing if it is not JSON. */
export function jsonOf({ text }: HttpReply): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

/**
 * The error for a reply that is no success. Its `reason` is the problem's `code` if the API answered,
 * and `Gateway` if something in front of it did. `renew` is called if fresh credentials might help.
 */
export function failureOf(subject: string, reply: HttpReply, renew = () => false): StoreError {
  const { status } = reply;
  const json = jsonOf(reply);
  const { code: problem, detail, message: said } = isObject(json) ? json : ({} as Json);
  const isProblem = isText(problem) && isText(detail);
  const reason = isProblem ? problem : 'Gateway';
  const [code, remedy] = (Object.hasOwn(BY_PROBLEM, reason) ? BY_PROBLEM[reason] : undefined) ??
    BY_STATUS[status] ?? ['STORE_FAILED', status >= 500 ? 'retry' : 'give-up'];
  const details = { remedy, reason, status, retryAfterMs: retryAfterMsOf(reply) };
  if (isProblem) return new StoreError(code, detail.slice(0, MAX_DETAIL_LENGTH), details);

  // After a wrong signature, the gateway goes on to quote the request, its session token included.
  const words = isText(said) ? ` ${said.split('\n', 1)[0]?.slice(0, MAX_DETAIL_LENGTH)}` : '';
  const message = `${subject} was answered ${status}${words.replace(/\.$/, '')}.`;
  if (code !== 'ACCESS_DENIED') {
    const advice = remedy === 'give-up' ? ` ${NOT_THE_API}` : '';
    return new StoreError(code, message + advice, details);
  }
  return new StoreError(code, `${message} Check the token or credentials, and their expiry.`, {
    ...details,
    ...(renew() && { remedy: 'retry', reason: 'Unauthorized', maxAttempts: ATTEMPTS_WITH_RENEWAL }),
  });
}

type Json = Record<string, unknown>;

/** The error for a success that is not what the route answers, such as a captive portal's page. */
export function badReply(subject: string): StoreError {
  const message = `${subject} was not answered as the API answers. ${NOT_THE_API}`;
  return new StoreError('STORE_FAILED', message, {
    remedy: 'retry',
    reason: 'BadReply',
    maxAttempts: 5,
  });
}

/** Whether the API itself answered with one of these problem codes. */
export function isProblem(error: unknown, ...codes: string[]): error is StoreError {
  return error instanceof StoreError && codes.includes(error.reason);
}

/** Retry-After holds either seconds or a date. */
function retryAfterMsOf(reply: HttpReply): number | undefined {
  const value = reply.header('retry-after')?.trim() ?? '';
  const delayMs = /^\d+$/.test(value) ? Number(value) * 1000 : Date.parse(value) - Date.now();
  return delayMs > 0 ? Math.min(delayMs, MAX_RETRY_AFTER_MS) : undefined;
}
