import { lookup as lookUpInDns } from 'node:dns/promises';
import { isIP, type LookupFunction } from 'node:net';
import ipaddr from 'ipaddr.js';
import type { Route } from '../../download/http.js';
import { allowedHostOf } from './options.js';

const MAX_REDIRECTS = 5;
const GLOBAL_IPV6 = ipaddr.parseCIDR('2000::/3');

/** Gives every address of a host name. */
export type Resolver = (hostname: string) => Promise<{ address: string; family: number }[]>;

/**
 * An SSRF guard: lets one download reach only public addresses and allowed hosts. The DNS answer that
 * is checked is the one that the socket connects to, so DNS rebinding cannot get past it.
 */
export function guardedRoute(
  allowedHosts: readonly string[],
  resolve: Resolver = (hostname) => lookUpInDns(hostname, { all: true }),
): Route & { checkUrl(url: URL): void } {
  const allowed = new Set(allowedHosts.map(allowedHostOf));
  /** `lookup` is not given the port, so it relies on the `checkUrl` call just before it. */
  let trustedName: string | undefined;

  function checkUrl({ hostname, port, protocol }: URL): void {
    const withPort = `${hostname}:${port || (protocol === 'https:' ? 443 : 80)}`;
    trustedName = allowed.has(hostname) || allowed.has(withPort) ? hostname : undefined;
    const address = hostname.replace(/^\[|\]$/g, '');
    if (!trustedName && isIP(address) && !isPublic(address)) throw notPublicError(hostname);
  }

  const lookup: LookupFunction = (hostname, { all }, callback) => {
    const isTrusted = hostname === trustedName;
    resolve(hostname).then(
      (answers) => {
        const [first] = answers;
        const isSafe = isTrusted || answers.every(({ address }) => isPublic(address));
        if (!first || !isSafe) callback(notPublicError(hostname), []);
        else if (all) callback(null, answers);
        else callback(null, first.address, first.family);
      },
      (error: NodeJS.ErrnoException) => callback(error, []),
    );
  };

  return { maxRedirects: MAX_REDIRECTS, checkUrl, lookup };
}

function isPublic(address: string): boolean {
  if (!ipaddr.isValid(address)) return false;
  const parsed = ipaddr.process(address);
  return parsed.range() === 'unicast' && (parsed.kind() === 'ipv4' || parsed.match(GLOBAL_IPV6));
}

/** It omits the address that a name resolved to, which would let a caller map the network. */
function notPublicError(host: string): Error {
  return new Error(`${host} is not a public address, and is not on the allow-list for imports.`);
}
