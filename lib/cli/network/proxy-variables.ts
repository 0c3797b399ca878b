// The AWS CLI's rules, which are Python's. npm's proxy-from-env has others: it takes `example.com` in
// NO_PROXY for that host alone, and speaks TLS to an HTTPS_PROXY that has no scheme.
import { unescape } from 'node:querystring';
import { invalidOption } from '../../core/errors.js';
import { isWebUrl } from '../../download/http.js';

/** EC2's instance metadata. It hands out credentials in plain HTTP, and a proxy would ask its own. */
const METADATA_HOSTS = ['169.254.169.254', '[fd00:ec2::254]'];

export interface Proxy {
  /** Has no user or password, so that it can be printed. */
  url: URL;
  /** The credentials, if there are any. */
  headers: Record<string, string>;
}

type Environment = NodeJS.ProcessEnv;

/** Whether any request might go through a proxy. */
export function hasProxy(env: Environment): boolean {
  return Boolean(variable('https_proxy', env) || variable('http_proxy', env));
}

/** The proxy for requests to `target`. Nothing means a direct connection. */
export function proxyFor(target: URL, env: Environment): Proxy | undefined {
  const name = target.protocol === 'https:' ? 'https_proxy' : 'http_proxy';
  const value = variable(name, env);
  if (!value || isExempt(target, variable('no_proxy', env))) return undefined;

  const url = URL.parse(value.includes('://') ? value : `http://${value.replace(/^\/\//, '')}`);
  // A password with a bare `/`, `?` or `#` may parse, with the user's name as the host.
  if (!url || !isWebUrl(url) || (url.pathname + url.search + url.hash).includes('@')) {
    // The value is not repeated: in a malformed URL, a password cannot be told from the rest.
    throw invalidOption(
      `${env[name] ? name : name.toUpperCase()} must be an http:// or https:// URL, with any special characters in its password percent-encoded.`,
    );
  }
  const { origin, username, password } = url;
  const credentials = Buffer.from(`${unescape(username)}:${unescape(password)}`).toString('base64');
  const headers = username ? { 'Proxy-Authorization': `Basic ${credentials}` } : undefined;
  return { url: new URL(origin), headers: headers ?? {} };
}

/** Lower case wins, even if it is empty. */
function variable(name: string, env: Environment): string {
  // Under CGI, HTTP_PROXY is a header that the web server's client sent.
  const isForeign = name === 'http_proxy' && env.REQUEST_METHOD !== undefined;
  return (env[name] ?? (isForeign ? '' : env[name.toUpperCase()]) ?? '').trim();
}

function isExempt({ host, hostname }: URL, noProxy: string): boolean {
  if (noProxy === '*' || METADATA_HOSTS.includes(hostname)) return true;
  return noProxy
    .split(',')
    .map((entry) => entry.trim().replace(/^\.+/, '').toLowerCase())
    .some((entry) => entry && [host, hostname].some((it) => `.${it}`.endsWith(`.${entry}`)));
}
