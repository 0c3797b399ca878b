// The server's process. Each message from its parent gets the tally so far, and begins a new run.
import { readFileSync } from 'node:fs';
import { createServer as createHttpsServer } from 'node:https';
import { createServer } from 'node:net';
import { text } from 'node:stream/consumers';
import { delay, discard, links } from './link.js';
import { answerForSources } from './sources.js';
import { createStore } from './store.js';

const [key, cert] = process.argv.slice(2).map((path) => readFileSync(path));
const beginRun = (link) => ({
  link: links[link],
  store: createStore(),
  indexes: createStore(),
  connections: 0,
  cpu: process.cpuUsage(),
});
let run = beginRun('loopback');

async function serve(request, response) {
  const { link, store, indexes } = run;
  const { method, headers } = request;
  const { pathname: path, searchParams: query } = new URL(request.url, 'https://127.0.0.1');
  if (headers.expect) {
    await delay(link.roundTripMs);
    response.writeContinue();
  }
  const isPut = method === 'PUT';
  const body = isPut ? { size: await discard(request, link) } : { text: await text(request) };
  await delay(link.roundTripMs + (isPut ? link.commitMs : 0));
  // An archive's index is no payload, so it stays out of the tally.
  const keeper = path.endsWith('.index.ndjson') ? indexes : store;
  const reply =
    answerForSources({ path, query }) ?? keeper.answer({ method, path, query, headers, ...body });
  response.statusCode = reply.status ?? 200;
  response.setHeaders(new Map(Object.entries(reply.headers ?? {})));
  response.end(reply.body);
}

// A request that breaks off is not counted, so its run fails on the tally.
const onRequest = (request, response) => serve(request, response).catch(() => response.destroy());

// One cipher, so that no contender's TLS library picks a cheaper one than another's.
const tls = { key, cert, minVersion: 'TLSv1.3', ciphers: 'TLS_AES_128_GCM_SHA256' };
const https = createHttpsServer({ ...tls, keepAliveTimeout: 20_000 }, onRequest);
https.on('checkContinue', onRequest);

const listener = createServer({ pauseOnConnect: true, noDelay: true }, async (socket) => {
  run.connections += 1;
  // One round trip for TCP's handshake, and one for that of TLS 1.3.
  await delay(2 * run.link.roundTripMs);
  https.emit('connection', socket);
});
listener.listen(0, '127.0.0.1', () => process.send(listener.address()));

process.on('disconnect', () => process.exit());
process.on('message', ({ link }) => {
  const { user, system } = process.cpuUsage(run.cpu);
  process.send({
    ...run.store.tally,
    connections: run.connections,
    serverCpuSeconds: (user + system) / 1e6,
  });
  run = beginRun(link);
});
