// What the local servers have in common.
import { once } from 'node:events';
import type { IncomingMessage, Server, ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { finished } from 'node:stream/promises';

/** Listens on 127.0.0.1, by default at any free port. Resolves with `HOST:PORT`. */
export async function listenOnLoopback(server: Server, port = 0): Promise<string> {
  await once(server.listen(port, '127.0.0.1'), 'listening');
  return `127.0.0.1:${(server.address() as AddressInfo).port}`;
}

/** Stops listening, and cuts every connection. */
export async function shutDown(server: Server): Promise<void> {
  const closed = new Promise((resolve) => server.close(resolve));
  server.closeAllConnections();
  await closed;
}

/** Whether a page was served from this machine. Any credentials pass here, so no other may call. */
export const isLoopbackOrigin = (origin: string): boolean =>
  /^https?:\/\/(localhost|127\.0\.0\.1|\[::1\])(:\d+)?$/.test(origin);

/** Replies once the request has ended: a client that is still writing might see only a reset. */
export async function endAfterRequest(
  incoming: IncomingMessage,
  outgoing: ServerResponse,
  body?: string | Uint8Array,
): Promise<void> {
  await finished(incoming.resume());
  outgoing.end(body);
}
