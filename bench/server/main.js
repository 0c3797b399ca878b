// The server's process. Each message from its parent gets the tally so far, and begins a new run.
import { readFileSync } from 'node:fs';
import { createServer as createHttpsServer } from 'node:https';
import { createServer } from 'node:net';
import { text } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import { crc32, createGunzip } from 'node:zlib';
import { crc32ToBase64 } from '../crc32.js';
import { MiB } from '../units.js';
import { answerForDownload } from './download.js';
import { delay, links, send } from './link.js';
import { readPayload } from './payload.js';
import { answerForSources } from './sources.js';
import { createStore, WORK_BUCKET } from './store.js';

const [key, cert] = process.argv.slice(2).map((path) => readFileSync(path));
const beginRun = ({ link = 'loopback', gzip = false }) => ({
  link: links[link],
  gzip,
  store: createStore(),
  aside: createStore(),
  connections: 0,
  userAgent: undefined,
  cpu: process.cpuUsage(),
});
let run = beginRun({});

async function serve(request, response) {
  const { link, gzip, store, aside } = run;
  const { method, headers } = request;
  const { pathname, searchParams: query } = new URL(request.url, 'https://127.0.0.1');
  const path = decodeURIComponent(pathname);
  const isPut = method === 'PUT';
  if (isPut || headers.range) run.userAgent = headers['user-agent'];
  if (headers.expect) {
    await delay(link.roundTripMs);
    response.writeContinue();
  }
  const isWork = path.split('/')[1] === WORK_BUCKET;
  const body = isPut
    ? await readPayload(request, link, gzip || isWork)
    : { text: await text(request) };
  await delay(link.roundTripMs + (isPut ? link.commitMs : 0));
  // An archive's index and the API's work are no payload, so they stay out of the tally.
  const keeper = isWork || path.endsWith('.index.ndjson') ? aside : store;
  const asked = { method, path, query, headers, ...body };
  const reply = answerForSources(asked) ?? answerForDownload(asked) ?? keeper.answer(asked);
  if (reply.copiedBytes) await delay(reply.copiedBytes / link.copyBytesPerMs);
  response.statusCode = reply.status ?? 200;
  response.setHeaders(new Map(Object.entries(reply.headers ?? {})));
  if (reply.chunks) await send(response, link, reply.chunks);
  else response.end(reply.body);
}

/** The length and CRC32 of what a gzip object holds, or why it cannot be read. */
async function inflate(chunks = []) {
  let [bytes, checksum] = [0, 0];
  try {
    await pipeline(chunks, createGunzip({ chunkSize: MiB }), async (inflated) => {
      for await (const chunk of inflated) {
        bytes += chunk.length;
        checksum = crc32(chunk, checksum);
      }
    });
    return { bytes, crc32: crc32ToBase64(checksum) };
  } catch (error) {
    return { failure: error.message };
  }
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
process.on('message', async (next) => {
  const { store, gzip, connections, userAgent, cpu } = run;
  const { user, system } = process.cpuUsage(cpu);
  const { chunks, ...tally } = store.tally();
  const inflated = gzip ? await inflate(chunks) : undefined;
  run = beginRun(next);
  process.send({
    ...tally,
    inflated,
    connections,
    userAgent,
    serverCpuSeconds: (user + system) / 1e6,
  });
});
