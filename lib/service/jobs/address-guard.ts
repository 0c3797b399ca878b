import { lookup as lookUpInDns } from 'node:dns/promises';
import { isIP, type LookupFunction } from 'node:net';
import ipaddr from 'ipaddr.js';
import type { Route } from '../../download/http.js';
import { allowedHostOf } from './import-rules.js';

const MAX_REDIRECTS = 5;
const GLOBAL_IPV6 = ipaddr.parseCIDR('2000::/3');

/** Gives every address of a host name. */
export type Resolver = (hostname: string) => Promise<{ address: string; family: number }[]>;

/**
 * Lets one download reach public addresses and allowed hosts, and nothing else. A name is judged
 * by the very answer that the socket then connects to, so it cannot change in between.
 */
export function guardedRoute(
  allowedHosts: readonly string[],
  resolve: Resolver = (hostname) => lookUpInDns(hostname, { all: true }),
): Route & { checkUrl(url: URL): void } {
  const allowed = new Set(allowedHosts.map(allowedHostOf));
  /** A look-up is not told the port, so it goes by the URL that was checked just before it. */
  let trustedName: string | undefined;

  function checkUrl({ hostname, port, protocol }: URL): void {
    const withPort = `${hostname}:${port || (protocol === 'https:' ? 443 : 80)}`;
    trustedName = allowed.has(hostname) || allowed.has(withPort) ? hostname : undefined;
    const address = hostname.replace(/^\[|\]$/g, '');
    if (!trustedName && isIP(address) && !isPublic(address)) throw refusal(hostname);
  }

  const lookup: LookupFunction = (hostname, { all }, callback) => {
    const isTrusted = hostname === trustedName;
    resolve(hostname).then(
      (answers) => {
        const [first] = answers;
        const isSafe = isTrusted || answers.every(({ address }) => isPublic(address));
        if (!first || !isSafe) callback(refusal(hostname), []);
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

/** It does not say what a name resolved to, which would map the network for the caller. */
function refusal(host: string): Error {
  return new Error(`${host} is not a public address, and is not on the allow-list for imports.`);
}
