import { once } from 'node:events';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import { createServer as createTlsServer } from 'node:https';
import type { AddressInfo } from 'node:net';
import { onTestFinished } from 'vitest';
import { sha256 } from '../support/data.js';

/** `count` is the number of this request, from 1. */
type Handler = (request: IncomingMessage, response: ServerResponse, count: number) => unknown;

/** A web server on loopback, which is closed when the running test ends. With a certificate, HTTPS. */
export async function serve(handler: Handler, certificate?: { key: string; cert: string }) {
  const requests: IncomingMessage[] = [];
  const server = certificate ? createTlsServer(certificate) : createServer();
  server.on('request', (request, response) => handler(request, response, requests.push(request)));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  const { port } = server.address() as AddressInfo;
  return {
    url: `${certificate ? 'https' : 'http'}://127.0.0.1:${port}/data`,
    port,
    requests,
    server,
  };
}

export interface Behaviour {
  /** A strong one unless set. `null` sends none. */
  etag?: string | null;
  ignoresRange?: boolean;
  /** A 200 states no length. */
  chunked?: boolean;
  /** A 206 holds at most this many bytes. */
  longestRange?: number;
  /** Sends only this much of the body, and then closes the connection, or goes silent. */
  cutAfter?: number;
  silent?: boolean;
  headers?: Record<string, string>;
}

/** Responds as a file server does, except as `behaviour` says. */
export function answer(response: ServerResponse, bytes: Buffer, behaviour: Behaviour = {}): void {
  const { etag = `"${sha256(bytes)}"`, longestRange = Infinity, cutAfter } = behaviour;
  const { range, 'if-range': ifRange = etag } = response.req.headers;
  const isPartial = range !== undefined && !behaviour.ignoresRange && ifRange === etag;
  const start = isPartial ? Number(/\d+/.exec(range)) : 0;
  if (isPartial && start >= bytes.length) return void response.writeHead(416).end();

  const end = Math.min(
    Number(/-(\d+)/.exec(range ?? '')?.[1] ?? Infinity) + 1,
    start + longestRange,
  );
  const body = isPartial ? bytes.subarray(start, end) : bytes;
  const span = `${start}-${start + body.length - 1}/${bytes.length}`;
  response.writeHead(isPartial ? 206 : 200, {
    ...(etag && { etag }),
    ...(!behaviour.ignoresRange && { 'accept-ranges': 'bytes' }),
    ...(isPartial && { 'content-range': `bytes ${span}` }),
    ...((isPartial || !behaviour.chunked) && { 'content-length': body.length }),
    ...behaviour.headers,
  });
  if (cutAfter === undefined) return void response.end(body);
  response.write(body.subarray(0, cutAfter), () => behaviour.silent || response.socket?.end());
}
