import { once } from 'node:events';
import http from 'node:http';
import https from 'node:https';
import { type AddressInfo, connect, type Socket } from 'node:net';
import { pipeline } from 'node:stream';
import { onTestFinished } from 'vitest';

interface Options {
  /** `user:password`, without which it answers 407. */
  login?: string;
  /** To be reached by https://. */
  certificate?: { key: string; cert: string };
  /** Statuses with which it answers its first requests. */
  refusals?: number[];
}

/** A company's proxy, for the running test. To it, every host name means 127.0.0.1. */
export async function startForwardProxy({ login, certificate, refusals = [] }: Options = {}) {
  /** Request lines, such as `CONNECT host:port` and `PUT http://host:port/path`. */
  const seen: string[] = [];
  const sockets: Socket[] = [];
  const server = certificate ? https.createServer(certificate) : http.createServer();

  function refusalOf({ method, url, headers }: http.IncomingMessage) {
    seen.push(`${method} ${url}`);
    const isKnown = !login || headers['proxy-authorization'] === `Basic ${btoa(login)}`;
    return isKnown ? refusals.shift() : 407;
  }
  server.on('connection', (socket) => sockets.push(socket.on('error', () => {})));
  server.on('connect', (request, socket) => {
    const status = refusalOf(request);
    if (status) return void socket.end(`HTTP/1.1 ${status} No\r\nContent-Length: 2\r\n\r\nNo`);
    socket.write('HTTP/1.1 200 OK\r\n\r\n');
    pipeline(
      socket,
      connect(Number(request.url!.split(':').at(-1)), '127.0.0.1'),
      socket,
      () => {},
    );
  });
  function forward(request: http.IncomingMessage, response: http.ServerResponse) {
    const [, port, path] = /^http:\/\/[^/]+:(\d+)(.*)/.exec(request.url!) ?? [];
    const status = refusalOf(request) ?? (path ? undefined : 400);
    if (status) return void response.writeHead(status).end('No');
    const { method, headers } = request;
    const onward = http.request({ host: '127.0.0.1', port, path, method, headers }, (reply) =>
      pipeline(reply, response.writeHead(reply.statusCode!, reply.headers), () => {}),
    );
    onward.on('continue', () => response.writeContinue()).on('error', () => response.destroy());
    request.pipe(onward);
  }
  server.on('request', forward).on('checkContinue', forward);

  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  const host = `127.0.0.1:${(server.address() as AddressInfo).port}`;
  return { host, url: `${certificate ? 'https' : 'http'}://${host}`, seen };
}
