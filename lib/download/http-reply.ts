import { type IncomingMessage, STATUS_CODES } from 'node:http';
import type { Readable, Transform } from 'node:stream';
import { createBrotliDecompress, createGunzip, createInflate } from 'node:zlib';
import { StoreError } from '../core/errors.js';
import type { Reply } from './remote.js';

const PASSING_TROUBLE = new Set([408, 425, 429, 500, 502, 503, 504]);
const STRONG_ETAG = /^(?!W\/)(?!""$)./;
const DECODERS = new Map<string, () => Transform>([
  ['gzip', createGunzip],
  ['x-gzip', createGunzip],
  ['deflate', createInflate],
  ['br', createBrotliDecompress],
]);

/** Says what a response to a GET of `url` holds. Throws if it does not hold the content. */
export function replyOf(response: IncomingMessage, url: URL): Reply {
  const { statusCode: status = 0, headers } = response;
  if (status !== 200 && status !== 203 && status !== 206) throw refusal(status);

  const encoding = headers['content-encoding']?.toLowerCase() || 'identity';
  if (encoding !== 'identity') {
    if (status === 206) throw new Error('Its server sent a piece of a compressed body.');
    // Length, ranges and ETag all describe the encoded bytes, and not those that are stored.
    return { body: decoded(response, encoding), start: 0, size: undefined, version: undefined };
  }

  const length = headers['content-length'];
  const { start, size } =
    status === 206
      ? parseContentRange(headers['content-range'])
      : { start: 0, size: length === undefined ? undefined : Number(length) };
  // An ETag speaks of one resource only, and a redirect may lead to another next time.
  const version = STRONG_ETAG.test(headers.etag ?? '')
    ? `${url.pathname} ${headers.etag}`
    : undefined;
  return { body: response, start, size, version };
}

/** Reads the `Content-Range` of a partial reply. */
export function parseContentRange(header = ''): { start: number; size: number } {
  const [, start, size] = /^bytes (\d+)-\d+\/(\d+)$/.exec(header) ?? [];
  if (start === undefined)
    throw new Error('Its server sent a piece without saying which, of what.');
  return { start: Number(start), size: Number(size) };
}

function refusal(status: number): StoreError {
  const message = `Its server answered ${status} (${STATUS_CODES[status] ?? 'unknown'}).`;
  const remedy = PASSING_TROUBLE.has(status) ? 'retry' : 'give-up';
  return new StoreError('SOURCE_FAILED', message, { remedy, reason: `Http${status}`, status });
}

/** Node's decoders fail on a body that is cut short, which those of `fetch` let pass. */
function decoded(response: IncomingMessage, encoding: string): Readable {
  const decoder = DECODERS.get(encoding)?.();
  if (!decoder) throw new Error(`Its Content-Encoding, ${JSON.stringify(encoding)}, is unknown.`);
  response.on('error', (error) => decoder.destroy(error));
  return response.pipe(decoder).on('close', () => response.destroy());
}
