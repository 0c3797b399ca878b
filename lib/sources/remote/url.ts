import { unescape } from 'node:querystring';
import type { Attempt } from '../../core/attempt.js';
import { invalidOption } from '../../core/errors.js';
import { checkConnections, type ConnectionOptions, openDownload } from '../../download/download.js';
import { get, isWebUrl, type Route, sessionFor, type WebReply } from '../../download/http.js';
import { changed, type Remote, type Wanted } from '../../download/remote.js';
import { hasStatus } from '../../s3/request/failures.js';
import { Source } from '../source.js';

export interface UrlInit extends Route, ConnectionOptions {
  /** As for `fetch`. A redirect to another origin gets none of them but `Accept` and `User-Agent`. */
  headers?: Record<string, string> | Iterable<[string, string]> | undefined;
}

const OPTIONS = ['headers', 'maxRedirects', 'checkUrl', 'lookup', 'connections'];

/**
 * The content at an http or https URL, read in parallel ranges if it is large and the server offers
 * them. A broken download resumes at its offset, and fails with `SOURCE_CHANGED` if the content is no
 * longer the same. A `Content-Encoding` is decoded, unless the file is itself in that format, as x.tar.gz is.
 */
export function fromUrl(url: string | URL, init: UrlInit = {}): Source {
  // No message repeats what was given, since it may hold a secret.
  const address = URL.parse(String(url));
  if (!address || !isWebUrl(address)) refuse('needs a whole URL that starts with http: or https:');
  const unknown = Object.keys(init).find((name) => !OPTIONS.includes(name));
  if (unknown) refuse(`has no option ${unknown}. It takes ${OPTIONS.join(', ')}`);
  const { maxRedirects = 0 } = init;
  if (!Number.isInteger(maxRedirects) || maxRedirects < 0) {
    refuse('needs a whole number from 0 up as maxRedirects');
  }
  checkConnections(init, 'fromUrl');

  const { connections } = init;
  const headers = headersFor(address, init.headers);
  address.username = address.password = address.hash = '';
  return new Source((context) =>
    openDownload(remoteAt(address, headers, init), context, { connections }),
  );
}

function remoteAt(address: URL, headers: Record<string, string>, route: Route): Remote {
  const name = address.origin + address.pathname;
  const session = sessionFor(address, route);
  let first: WebReply | undefined;
  /** Where the redirects last led. Extra requests go straight there. */
  let target = address;

  async function getFrom(url: URL, { start, end }: Wanted, attempt: Attempt): Promise<WebReply> {
    const etag = start > 0 || end !== undefined ? first?.etag : undefined;
    const range = `bytes=${start}-${end === undefined ? '' : end - 1}`;
    const sent = { ...headers, ...(etag && { range, 'if-range': etag }) };
    const reply = await get(url, sent, session, attempt, first);
    first ??= reply;
    if (reply.version === first.version) target = reply.url;
    return reply;
  }

  async function getExtra(wanted: Wanted, attempt: Attempt): Promise<WebReply> {
    const url = target;
    const reply = await getFrom(url, wanted, attempt).catch((error) => {
      // The target of a redirect is often signed for a short time, and the address gives a new one.
      if (url.href === address.href || !hasStatus(error, 400, 401, 403, 404, 410)) throw error;
      return getFrom(address, wanted, attempt);
    });
    if (!first || !showsChange(first, reply)) return reply;
    reply.body.destroy();
    throw changed(name);
  }

  return {
    name,
    address: address.href,
    mayExpire: true,
    request(wanted, attempt) {
      if (wanted.isExtra) return getExtra(wanted, attempt);
      return getFrom(address, wanted, attempt).catch((error) => {
        throw wanted.start > 0 && hasStatus(error, 412, 416) ? changed(name) : error;
      });
    },
    close: () => Object.values(session.agents).forEach((agent) => agent.destroy()),
  };
}

/** Another ETag may also be that of a mirror, of a replica, or of a page that says the link is used up. */
function showsChange(first: WebReply, later: WebReply): boolean {
  if (later.version === undefined || later.version === first.version) return false;
  const isReplica =
    first.modified !== undefined && later.modified === first.modified && later.size === first.size;
  return later.url.pathname === first.url.pathname && later.type === first.type && !isReplica;
}

function headersFor(
  { username, password }: URL,
  given: UrlInit['headers'],
): Record<string, string> {
  let headers: Headers;
  try {
    headers = new Headers(given as ConstructorParameters<typeof Headers>[0]);
  } catch {
    refuse('was given a header that cannot be sent');
  }
  if (headers.has('range')) refuse('reads the whole content, and takes no Range header');
  const credentials = Buffer.from(`${unescape(username)}:${unescape(password)}`).toString('base64');
  return {
    accept: '*/*',
    'accept-encoding': 'identity',
    'user-agent': 'partwise',
    ...((username || password) && { authorization: `Basic ${credentials}` }),
    ...Object.fromEntries(headers),
  };
}

function refuse(what: string): never {
  throw invalidOption(`fromUrl ${what}.`);
}
