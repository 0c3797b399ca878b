import http, { type IncomingMessage, STATUS_CODES } from 'node:http';
import https from 'node:https';
import type { LookupFunction } from 'node:net';
import type { Attempt } from '../core/attempt.js';
import { messageOf, StoreError } from '../core/errors.js';
import { onAbort } from '../core/waiting.js';
import { percentEncode } from '../node/percent-encode.js';
import { checkedWhole, decoded, encodingsOf, isOwnFormat } from './encoding.js';
import type { Reply } from './remote.js';

const DEFAULT_MAX_REDIRECTS = 10;
const REDIRECTS = new Set([301, 302, 303, 307, 308]);
/** Any other header may be a credential, and goes to the first URL's origin alone. */
const PUBLIC_HEADER = /^(accept(-.+)?|user-agent|range|if-range)$/;
const NEVER_CONNECTED = /^E(CONNREFUSED|NOTFOUND|AI_AGAIN|HOSTUNREACH|NETUNREACH|NETDOWN)$/;
const DISCONNECTED = /^E(CONNRESET|CONNABORTED|PIPE|TIMEDOUT)$/;
const RETRYABLE_STATUSES = new Set([408, 425, 429, 500, 502, 503, 504]);
const KEPT_TYPES: Record<string, string> = { gzip: 'application/gzip' };
const STRONG_ETAG = /^(?!W\/)(?!""$)./;

/** Which servers a download may reach, and how. */
export interface Route {
  /** 10 unless set. */
  maxRedirects?: number | undefined;
  /** Called before each request, the first and every redirect. Throwing stops that request. */
  checkUrl?: ((url: URL) => unknown) | undefined;
  /** Resolves host names in place of `dns.lookup`. Node does not call it for an IP address. */
  lookup?: LookupFunction | undefined;
}

export interface WebReply extends Reply {
  /** A `Content-Encoding` that is the file's own format, and so was not decoded. */
  keptEncoding?: string | undefined;
  /** Where the redirects led. */
  url: URL;
  type: string | undefined;
  modified: string | undefined;
}

/** What the requests of one download share. */
export interface WebSession extends Route {
  /** The origin that may see all of the headers. */
  origin: string;
  /** By protocol. Where there is none, Node's global agent is used. */
  agents: Record<string, http.Agent>;
}

/** The global agents' sockets were connected without the route's `lookup`, so then none may be reused. */
export function sessionFor({ origin }: URL, { maxRedirects, checkUrl, lookup }: Route): WebSession {
  const options = { keepAlive: true };
  const agents = lookup && { 'http:': new http.Agent(options), 'https:': new https.Agent(options) };
  return { origin, maxRedirects, checkUrl, lookup, agents: agents ?? {} };
}

type Headers = Record<string, string>;

export function isWebUrl({ protocol }: URL): boolean {
  return protocol === 'http:' || protocol === 'https:';
}

/**
 * Makes one attempt at a GET, following redirects. Throws unless the response holds the content.
 * `earlier` is the reply that a request for a range continues.
 */
export async function get(
  first: URL,
  headers: Headers,
  session: WebSession,
  attempt: Attempt,
  earlier?: WebReply,
): Promise<WebReply> {
  const { maxRedirects = DEFAULT_MAX_REDIRECTS, checkUrl, origin } = session;
  const publicHeaders = Object.entries(headers).filter(([name]) => PUBLIC_HEADER.test(name));
  const urls: URL[] = [];
  for (let url = first; ;) {
    urls.push(url);
    const checking = checkUrl?.(new URL(url));
    // A `lookup` may rely on the check just before it, so no parallel request may get between the two.
    if (checking !== undefined) await Promise.resolve(checking);
    const sent = url.origin === origin ? headers : Object.fromEntries(publicHeaders);
    const response = await request(url, sent, session, attempt.signal);
    attempt.moved();
    const { location } = response.headers;
    if (!location || !REDIRECTS.has(response.statusCode ?? 0))
      return replyOf(response, urls, earlier);

    response.destroy();
    if (urls.length > maxRedirects)
      throw new Error(`It redirects more than ${maxRedirects} times.`);
    const next = URL.parse(withBytesEscaped(location), url.href);
    if (!next || !isWebUrl(next)) throw new Error('It redirects to something that is no web URL.');
    url = next;
  }
}

/** Node reads a header as Latin-1, and `URL` would encode that as UTF-8, which names another resource. */
function withBytesEscaped(header: string): string {
  return percentEncode(header, /[\x80-\xff]/g, 'latin1');
}

function request(
  url: URL,
  headers: Headers,
  { lookup, agents }: WebSession,
  signal: AbortSignal,
): Promise<IncomingMessage> {
  return new Promise((resolve, reject) => {
    signal.throwIfAborted();
    const options = { headers, ...(lookup && { lookup, agent: agents[url.protocol] }) };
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

async function replyOf(
  response: IncomingMessage,
  urls: URL[],
  earlier: WebReply | undefined,
): Promise<WebReply> {
  const { statusCode: status = 0, headers } = response;
  const { etag } = headers;
  if (status !== 200 && status !== 203 && status !== 206) throw statusError(status);

  const url = urls.at(-1)!;
  const about = { etag, url, type: headers['content-type'], modified: headers['last-modified'] };
  const encodings = encodingsOf(response);
  // A range shows neither the file's first bytes nor, from some servers, its name or type.
  const isKept =
    status === 206 ? encodings[0] === earlier?.keptEncoding : await isOwnFormat(response, urls);
  const keptEncoding = isKept ? encodings.shift() : undefined;
  // With an encoding, Content-Type describes what is inside, as x-tar does for x.tar.gz.
  const contentType = keptEncoding ? KEPT_TYPES[keptEncoding] : about.type;
  if (encodings.length > 0) {
    if (status === 206) throw new Error('Its server sent a range of a compressed body.');
    // Length, ranges and ETag all describe the encoded bytes, and not those that are stored.
    const body = decoded(response, encodings);
    return { body, start: 0, size: undefined, version: undefined, contentType, ...about };
  }

  const stated = headers['content-length'];
  const length = stated === undefined ? undefined : Number(stated);
  const span = spanOf(status === 206 ? (headers['content-range'] ?? '') : undefined, length);
  // An ETag is valid for one resource only, and a redirect may lead to another next time.
  const version = STRONG_ETAG.test(etag ?? '') ? `${url.pathname} ${etag}` : undefined;
  // If only the closing of the connection ends the body, nothing but the format shows a cut.
  const isUnframed = span.size === undefined && !headers['transfer-encoding'];
  const body = keptEncoding && isUnframed ? checkedWhole(response, keptEncoding) : response;
  const hasRanges = !keptEncoding && /\bbytes\b/i.test(headers['accept-ranges'] ?? '');
  return { body, ...span, version, hasRanges, keptEncoding, contentType, ...about };
}

/** Which bytes a reply holds, from its `Content-Range` if it is partial, and its `Content-Length`. */
export function spanOf(
  contentRange: string | undefined,
  length: number | undefined,
): Pick<Reply, 'start' | 'end' | 'length' | 'size'> {
  if (contentRange === undefined) return { start: 0, end: length, length, size: length };
  const [, start, last, size] = /^bytes (\d+)-(\d+)\/(\d+)$/.exec(contentRange) ?? [];
  if (start === undefined)
    throw new Error('Its server sent a range without a valid Content-Range.');
  return { start: Number(start), end: Number(last) + 1, length, size: Number(size) };
}

function statusError(status: number): StoreError {
  const message = `Its server answered ${status} (${STATUS_CODES[status] ?? 'unknown'}).`;
  const remedy = RETRYABLE_STATUSES.has(status) ? 'retry' : 'give-up';
  return new StoreError('SOURCE_FAILED', message, { remedy, reason: `Http${status}`, status });
}
