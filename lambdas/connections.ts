// Lambda freezes a process between invocations, and its idle connections die unseen. An agent would
// hand them out one after another, each at the cost of one of a call's three attempts.
import http from 'node:http';
import https from 'node:https';
import type { Duplex } from 'node:stream';
import type { Dispatcher, Pools } from '../lib/s3/client.js';

/** S3 closes an idle connection by about then. Later, a NAT gateway drops it without a word. */
const MAX_IDLE_MS = 15_000;

/** The `requestHandler` for every SDK client of a function. */
export function thawSafe({ httpAgent, httpsAgent }: Pools = {}): Record<keyof Pools, http.Agent> {
  return {
    httpAgent: droppingDeadSockets(new http.Agent({ keepAlive: true, ...httpAgent })),
    httpsAgent: droppingDeadSockets(new https.Agent({ keepAlive: true, ...httpsAgent })),
  };
}

/** Drops a socket that has long been idle, and all idle ones once a reused socket has failed. */
function droppingDeadSockets(agent: http.Agent): http.Agent {
  const pool = agent as Dispatcher;
  // By the wall clock: timers, and the clock behind them, may stand still with the process.
  const freedAtMs = new WeakMap<Duplex, number>();
  agent.on('free', (socket: Duplex) => freedAtMs.set(socket, Date.now()));

  function dropIdle(isDead: (socket: Duplex) => boolean): void {
    for (const socket of Object.values(agent.freeSockets).flatMap((it) => it ?? [])) {
      if (isDead(socket)) socket.destroy();
    }
  }

  const addRequest = pool.addRequest.bind(pool);
  pool.addRequest = (request, options) => {
    dropIdle((socket) => Date.now() - (freedAtMs.get(socket) ?? 0) > MAX_IDLE_MS);
    request.once('error', () => request.reusedSocket && dropIdle(() => true));
    addRequest(request, options);
  };
  return agent;
}
