// Loaded only if a proxy is set.
import http, { type ClientRequest, STATUS_CODES } from 'node:http';
import https from 'node:https';
import { isIP, type Socket } from 'node:net';
import { checkServerIdentity, type PeerCertificate } from 'node:tls';
import { urlToHttpOptions } from 'node:url';
import { HttpsProxyAgent } from 'https-proxy-agent';
import { messageOf } from '../../core/errors.js';
import type { Dispatcher } from '../../s3/client.js';
import type { Trust } from './ca-bundle.js';
import type { Proxy } from './proxy-variables.js';

/** Takes a request for the origin `target`, whose headers have not been written yet. */
export type SendByProxy = (request: ClientRequest, target: URL) => void;

/** For https:// targets: TLS from end to end, in a tunnel that the proxy opens on CONNECT. */
export function tunnelThrough(proxy: Proxy, pool: http.AgentOptions, trust: Trust): SendByProxy {
  const secureContext = trust();
  // A socket with `onread` would keep the reply to CONNECT from the library.
  const options = { ...pool, onread: undefined, headers: proxy.headers, secureContext };
  const agent = new TunnelAgent(proxy.url, options) as http.Agent as Dispatcher;
  return (request, target) => {
    const { host, port } = addressOf(target);
    agent.addRequest(request, {
      host,
      port,
      secureEndpoint: true,
      secureContext,
      // The library would hold the certificate of an IP address against the name of the proxy.
      checkServerIdentity: (_: string, certificate: PeerCertificate) =>
        checkServerIdentity(host, certificate),
    });
  };
}

/**
 * For http:// targets: the proxy is asked for the whole URL. The package http-proxy-agent would
 * normalise that, and so turn the key `a/../b` into `b`.
 */
export function forwardThrough(proxy: Proxy, pool: http.AgentOptions, trust: Trust): SendByProxy {
  const { url, headers } = proxy;
  const agent =
    url.protocol === 'https:'
      ? new https.Agent({ ...pool, secureContext: trust() })
      : new http.Agent(pool);
  const address = addressOf(url);
  // Node would take the name for TLS from the Host header, which is the target's.
  const servername = isIP(address.host) ? '' : address.host;
  return (request, target) => {
    request.path = target.origin + request.path;
    for (const [name, value] of Object.entries(headers)) request.setHeader(name, value);
    request.prependOnceListener('error', (error) => {
      error.message = `proxy ${url.host}: ${messageOf(error)}`;
    });
    (agent as Dispatcher).addRequest(request, { ...address, servername });
  };
}

/** Fails if it gets no tunnel. The library would pass the proxy's reply off as the target's. */
class TunnelAgent extends HttpsProxyAgent<string> {
  override async connect(...args: Parameters<HttpsProxyAgent<string>['connect']>): Promise<Socket> {
    const [request] = args;
    const name = `proxy ${this.proxy.host}`;
    let status = 0;
    request.once('proxyConnect', (reply: { statusCode: number }) => (status = reply.statusCode));
    const socket = await super.connect(...args).catch((cause: NodeJS.ErrnoException) => {
      throw notConnected(`${name}: ${messageOf(cause)}`, cause.code);
    });
    if (status === 200) return socket;

    socket.destroy();
    const message = `${name} answered ${status} (${STATUS_CODES[status] ?? 'unknown'})`;
    if (status >= 500 || status === 408 || status === 429) throw notConnected(message);
    const advice = [401, 407].includes(status)
      ? 'the user and password in HTTPS_PROXY'
      : 'its rules, or NO_PROXY';
    throw Object.assign(new Error(`${message}. Check ${advice}`), { name: 'ProxyRefused' });
  }
}

/** In the form of a failure to connect, after which any request may be sent again. */
function notConnected(message: string, code = 'ECONNREFUSED'): Error {
  return Object.assign(new Error(message), { code, syscall: 'connect' });
}

function addressOf(url: URL): { host: string; port: number } {
  const port = Number(url.port) || (url.protocol === 'https:' ? 443 : 80);
  return { host: urlToHttpOptions(url).hostname!, port };
}
