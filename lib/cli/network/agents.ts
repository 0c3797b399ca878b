import http from 'node:http';
import https from 'node:https';
import { isIPv6 } from 'node:net';
import type { Dispatcher, Pools } from '../../s3/client.js';
import { STARTING_ENVIRONMENT } from '../environment.js';
import { type CaBundle, type Trust, trustAlso, trustOnly } from './ca-bundle.js';
import { hasProxy, proxyFor } from './proxy-variables.js';
import type { SendByProxy } from './proxy.js';

type Agents = Record<keyof Pools, http.Agent>;

/** As Node's own global agents have them. */
const GLOBAL_POOL = { keepAlive: true, timeout: 5000 };

/**
 * Applies the proxy variables and the CA bundle to Node's global agents, which URL sources and
 * `partwise://` use. Returns what makes the SDK's agents, or nothing if neither is set.
 */
export async function setUpNetwork(
  bundle: CaBundle | undefined,
): Promise<((pools: Pools) => Agents) | undefined> {
  const proxying = hasProxy(STARTING_ENVIRONMENT) ? await import('./proxy.js') : undefined;
  if (!proxying && !bundle) return undefined;

  function agentFor(protocol: string, pool: http.AgentOptions, trust: Trust): http.Agent {
    const isSecure = protocol === 'https:';
    const agent = new (isSecure ? https : http).Agent(pool) as Dispatcher;
    const sendDirectly = agent.addRequest.bind(agent);
    const through = isSecure ? proxying?.tunnelThrough : proxying?.forwardThrough;
    let sendByProxy: SendByProxy | undefined;
    // For each request, since a redirect or a credential provider may lead to another host.
    agent.addRequest = (request, options: { host: string; port: number }) => {
      const { host, port } = options;
      const target = new URL(`${protocol}//${isIPv6(host) ? `[${host}]` : host}:${port}`);
      const proxy = proxyFor(target, STARTING_ENVIRONMENT);
      if (proxy && through) (sendByProxy ??= through(proxy, pool, trust))(request, target);
      else sendDirectly(request, { ...options, secureContext: isSecure ? trust() : undefined });
    };
    return agent;
  }

  // A URL source is usually public, and must not fail because the store's authority is private.
  const anyServer = bundle ? trustAlso(bundle) : () => undefined;
  http.globalAgent = agentFor('http:', GLOBAL_POOL, anyServer);
  https.globalAgent = agentFor('https:', GLOBAL_POOL, anyServer) as https.Agent;

  return ({ httpAgent = {}, httpsAgent: { secureContext, ...httpsAgent } = {} }) => {
    const trust = bundle ? trustOnly(bundle) : () => secureContext;
    return {
      httpAgent: agentFor('http:', httpAgent, trust),
      httpsAgent: agentFor('https:', httpsAgent, trust),
    };
  };
}
