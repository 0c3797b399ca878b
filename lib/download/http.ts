import http, { type IncomingMessage } from 'node:http';
import https from 'node:https';
import type { LookupFunction } from 'node:net';
import type { Attempt } from '../core/attempt.js';
import { messageOf, StoreError } from '../core/errors.js';
import { onAbort } from '../core/waiting.js';

const DEFAULT_MAX_REDIRECTS = 10;
const REDIRECTS = new Set([301, 302, 303, 307, 308]);
/** Any other header may be a credential, and goes to the first URL's origin alone. */
const PUBLIC_HEADER = /^(accept(-.+)?|user-agent|range|if-range)$/;
const NEVER_CONNECTED = /^E(CONNREFUSED|NOTFOUND|AI_AGAIN|HOSTUNREACH|NETUNREACH|NETDOWN)$/;
const DISCONNECTED = /^E(CONNRESET|CONNABORTED|PIPE|TIMEDOUT)$/;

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

/** One try at a GET, through its redirects. Gives the last response, and the URL that it is for. */
export async function get(
  first: URL,
  headers: Headers,
  { maxRedirects = DEFAULT_MAX_REDIRECTS, checkUrl, lookup }: Route,
  attempt: Attempt,
): Promise<{ response: IncomingMessage; url: URL }> {
  const publicHeaders = Object.entries(headers).filter(([name]) => PUBLIC_HEADER.test(name));
  for (let url = first, redirects = 0; ; redirects++) {
    await checkUrl?.(new URL(url));
    const sent = url.origin === first.origin ? headers : Object.fromEntries(publicHeaders);
    const response = await request(url, sent, lookup, attempt.signal);
    attempt.moved();
    const { location } = response.headers;
    if (!location || !REDIRECTS.has(response.statusCode ?? 0)) return { response, url };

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
    // A pooled socket was connected without asking this `lookup`.
    const options = { headers, ...(lookup && { lookup, agent: false }) };
    let response: IncomingMessage | undefined;
    const sending = (url.protocol === 'https:' ? https : http).get(url, options, (it) =>
      resolve((response = it)),
    );
    sending.on('error', (error) => {
      // Else a reset would pass for the end of a body that has no stated length.
      if (!response?.complete) response?.destroy(error);
      reject(classed(error));
    });
    const stopListening = onAbort(signal, () => sending.destroy());
    sending.once('close', stopListening);
  });
}

function classed(cause: NodeJS.ErrnoException): StoreError {
  const reason = cause.code ?? cause.name;
  const unreached = NEVER_CONNECTED.test(reason);
  const remedy = unreached || DISCONNECTED.test(reason) ? 'retry' : 'give-up';
  const message = `The request failed (${messageOf(cause).trim()}).`;
  return new StoreError('SOURCE_FAILED', message, { remedy, reason, unreached, cause });
}
