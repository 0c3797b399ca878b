import { unescape } from 'node:querystring';
import { invalidOption } from '../../core/errors.js';
import { openDownload } from '../../download/download.js';
import { get, isWebUrl, type Route, type WebReply } from '../../download/http.js';
import { changed, type Remote } from '../../download/remote.js';
import { hasStatus } from '../../s3/request/failures.js';
import { Source } from '../source.js';

export interface UrlInit extends Route {
  /** As for `fetch`. A redirect to another origin gets none of them but `Accept` and `User-Agent`. */
  headers?: Record<string, string> | Iterable<[string, string]> | undefined;
}

const OPTIONS = ['headers', 'maxRedirects', 'checkUrl', 'lookup'];

/**
 * The content at an http or https URL. A broken download resumes at its offset, and fails with
 * `SOURCE_CHANGED` if the content is no longer the same. A `Content-Encoding` is decoded, unless
 * the file is itself in that format, as x.tar.gz is.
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

  const headers = headersFor(address, init.headers);
  address.username = address.password = address.hash = '';
  return new Source((context) => openDownload(remoteAt(address, headers, init), context));
}

function remoteAt(address: URL, headers: Record<string, string>, route: Route): Remote {
  const name = address.origin + address.pathname;
  let first: WebReply | undefined;
  return {
    name,
    address: address.href,
    async request(offset, attempt) {
      const etag = first?.etag;
      const range =
        offset > 0 && etag ? { range: `bytes=${offset}-`, 'if-range': etag } : undefined;
      const sent = { ...headers, ...range };
      const reply = await get(address, sent, route, attempt, first).catch((error) => {
        throw range && hasStatus(error, 412, 416) ? changed(name) : error;
      });
      first ??= reply;
      return reply;
    },
  };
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
