import http, { type IncomingMessage, STATUS_CODES } from 'node:http';
import https from 'node:https';
import type { LookupFunction } from 'node:net';
import type { Readable, Transform } from 'node:stream';
import { createBrotliDecompress, createGunzip, createInflate } from 'node:zlib';
import type { Attempt } from '../core/attempt.js';
import { messageOf, StoreError } from '../core/errors.js';
import { onAbort } from '../core/waiting.js';
import type { Reply } from './remote.js';

const DEFAULT_MAX_REDIRECTS = 10;
const REDIRECTS = new Set([301, 302, 303, 307, 308]);
/** Any other header may be a credential, and goes to the first URL's origin alone. */
const PUBLIC_HEADER = /^(accept(-.+)?|user-agent|range|if-range)$/;
const NEVER_CONNECTED = /^E(CONNREFUSED|NOTFOUND|AI_AGAIN|HOSTUNREACH|NETUNREACH|NETDOWN)$/;
const DISCONNECTED = /^E(CONNRESET|CONNABORTED|PIPE|TIMEDOUT)$/;
const RETRYABLE_STATUSES = new Set([408, 425, 429, 500, 502, 503, 504]);
const STRONG_ETAG = /^(?!W\/)(?!""$)./;
const DECODERS = new Map<string, () => Transform>([
  ['gzip', createGunzip],
  ['x-gzip', createGunzip],
  ['deflate', createInflate],
  ['br', createBrotliDecompress],
]);

/** Which servers a download may reach, and how. */
export interface Route {
  /** 10 unless set. */
  maxRedirects?: number | undefined;
  /** Called before each request, the first and every redirect. Throwing fails the source. */
  checkUrl?: ((url: URL) => unknown) | undefined;
  /** Resolves host names in place of `dns.lookup`. Node does not call it for an IP address. */
  lookup?: LookupFunction | undefined;
}

type Headers = Record<string, string>;

export function isWebUrl({ protocol }: URL): boolean {
  return protocol === 'http:' || protocol === 'https:';
}

/** Makes one attempt at a GET, following redirects. Throws unless the response holds the content. */
export async function get(
  first: URL,
  headers: Headers,
  { maxRedirects = DEFAULT_MAX_REDIRECTS, checkUrl, lookup }: Route,
  attempt: Attempt,
): Promise<Reply> {
  const publicHeaders = Object.entries(headers).filter(([name]) => PUBLIC_HEADER.test(name));
  for (let url = first, redirects = 0; ; redirects++) {
    await checkUrl?.(new URL(url));
    const sent = url.origin === first.origin ? headers : Object.fromEntries(publicHeaders);
    const response = await request(url, sent, lookup, attempt.signal);
    attempt.moved();
    const { location } = response.headers;
    if (!location || !REDIRECTS.has(response.statusCode ?? 0)) return replyOf(response, url);

    response.destroy();
    if (redirects >= maxRedirects) throw new Error(`It redirects more than ${maxRedirects} times.`);
    const next = URL.parse(location, url.href);
    if (!next || !isWebUrl(next)) throw new Error('It redirects to something that is no web URL.');
    url = next;
  }
}

function request(
  url: URL,
  headers: Headers,
  lookup: LookupFunction | undefined,
  signal: AbortSignal,
): Promise<IncomingMessage> {
  return new Promise((resolve, reject) => {
    signal.throwIfAborted();
    // A pooled socket was connected without this `lookup`, so none may be reused.
    const options = { headers, ...(lookup && { lookup, agent: false }) };
    let response: IncomingMessage | undefined;
    const sending = (url.protocol === 'https:' ? https : http).get(url, options, (it) =>
      resolve((response = it)),
    );
    sending.on('error', (error) => {
      // Otherwise a reset would look like the end of a body that has no Content-Length.
      if (!response?.complete) response?.destroy(error);
      reject(networkError(error));
    });
    const stopListening = onAbort(signal, () => sending.destroy());
    sending.once('close', stopListening);
  });
}

function networkError(cause: NodeJS.ErrnoException): StoreError {
  const reason = cause.code ?? cause.name;
  const unreached = NEVER_CONNECTED.test(reason);
  const remedy = unreached || DISCONNECTED.test(reason) ? 'retry' : 'give-up';
  const message = `The request failed (${messageOf(cause).trim()}).`;
  return new StoreError('SOURCE_FAILED', message, { remedy, reason, unreached, cause });
}

function replyOf(response: IncomingMessage, url: URL): Reply {
  const { statusCode: status = 0, headers } = response;
  const { etag } = headers;
  if (status !== 200 && status !== 203 && status !== 206) throw statusError(status);

  const encoding = headers['content-encoding']?.toLowerCase() || 'identity';
  if (encoding !== 'identity') {
    if (status === 206) throw new Error('Its server sent a range of a compressed body.');
    // Length, ranges and ETag all describe the encoded bytes, and not those that are stored.
    return {
      body: decoded(response, encoding),
      start: 0,
      size: undefined,
      version: undefined,
      etag,
    };
  }

  const length = headers['content-length'];
  const { start, size } =
    status === 206
      ? parseContentRange(headers['content-range'])
      : { start: 0, size: length === undefined ? undefined : Number(length) };
  // An ETag is valid for one resource only, and a redirect may lead to another next time.
  const version = STRONG_ETAG.test(etag ?? '') ? `${url.pathname} ${etag}` : undefined;
  return { body: response, start, size, version, etag };
}

/** Reads the `Content-Range` of a partial reply. */
export function parseContentRange(header = ''): { start: number; size: number } {
  const [, start, size] = /^bytes (\d+)-\d+\/(\d+)$/.exec(header) ?? [];
  if (start === undefined)
    throw new Error('Its server sent a range without a valid Content-Range.');
  return { start: Number(start), size: Number(size) };
}

function statusError(status: number): StoreError {
  const message = `Its server answered ${status} (${STATUS_CODES[status] ?? 'unknown'}).`;
  const remedy = RETRYABLE_STATUSES.has(status) ? 'retry' : 'give-up';
  return new StoreError('SOURCE_FAILED', message, { remedy, reason: `Http${status}`, status });
}

/** Node's decoders fail on a body that is cut short, which those of `fetch` accept. */
function decoded(response: IncomingMessage, encoding: string): Readable {
  const decoder = DECODERS.get(encoding)?.();
  if (!decoder) throw new Error(`Its Content-Encoding, ${JSON.stringify(encoding)}, is unknown.`);
  response.on('error', (error) => decoder.destroy(error));
  return response.pipe(decoder).on('close', () => response.destroy());
}
