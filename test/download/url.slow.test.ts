import type { IncomingMessage, ServerResponse } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { gzipSync } from 'node:zlib';
import { expect, test, vi } from 'vitest';
import { Retrier } from '../../lib/core/retry.js';
import { readFully } from '../../lib/engine/input.js';
import { fromUrl, upload, type UrlInit } from '../../lib/index.js';
import { guardedRoute } from '../../lib/service/jobs/address-guard.js';
import { answer, type Behaviour, serve } from '../sources/url-server.js';
import { MiB, seededBytes, sha256 } from '../support/data.js';
import { useS3 } from '../support/s3.js';

const s3 = await useS3();
const bytes = seededBytes(20 * MiB + 1);
const etag = '"one"';
const policy = { retry: { attempts: 3, maxDelayMs: 5 } };

type Handler = (request: IncomingMessage, response: ServerResponse, count: number) => unknown;
const serveRange: Handler = (_, response) => answer(response, bytes, { etag });

/** The first reply pauses after 3 MiB until a range was asked for and dealt with, so that it cannot outrun them. */
function serveWith(onRange: Handler, headers = {}) {
  let resume = () => {};
  return serve((request, response, count) => {
    if (request.headers.range) {
      response.once('close', () => setTimeout(resume, 50));
      return onRange(request, response, count);
    }
    response.writeHead(200, {
      etag,
      'accept-ranges': 'bytes',
      'content-length': bytes.length,
      ...headers,
    });
    response.write(bytes.subarray(0, 3 * MiB));
    resume = () => void (response.writableEnded || response.end(bytes.subarray(3 * MiB)));
  });
}

const open = (url: string, init?: UrlInit) =>
  fromUrl(url, init).open({ retrier: new Retrier(policy), signal: new AbortController().signal });

async function expectRead(url: string, init?: UrlInit, expected = bytes) {
  const input = await open(url, init);
  const target = Buffer.alloc(expected.length + 1);
  const length = await readFully(input, target).finally(() => input.close());
  expect(target.subarray(0, length).equals(expected)).toBe(true);
}

const rangesOf = (requests: IncomingMessage[]) => requests.flatMap((it) => it.headers.range ?? []);

test('a large file is stored from ranges, over connections that are reused', async () => {
  const { url, requests } = await serveWith(serveRange);
  const key = s3.key();
  await upload(fromUrl(url), { client: s3.client, bucket: s3.bucket, key });
  expect(sha256(await s3.read(key))).toBe(sha256(bytes));
  expect(requests[0].headers.range).toBeUndefined();
  expect(requests.slice(1).map((it) => it.headers['if-range'])).toEqual(Array(9).fill(etag));
  expect(rangesOf(requests)).toContain(`bytes=${20 * MiB}-${20 * MiB}`);
  expect(new Set(requests.map((it) => it.socket)).size).toBeLessThan(requests.length);
});

test.each<[string, Behaviour, UrlInit?, Buffer?]>([
  ['the server offers no ranges', { ignoresRange: true }],
  ['the ETag is weak', { etag: 'W/"one"' }],
  ['there is no ETag', { etag: null }],
  ['there is no length', { chunked: true }],
  ['connections is 1', {}, { connections: 1 }],
  [
    'the body is encoded',
    { headers: { 'content-encoding': 'gzip' } },
    {},
    gzipSync(bytes, { level: 0 }),
  ],
])('one request is all if %s', async (_, behaviour, init, body = bytes) => {
  const { url, requests } = await serve((_, response) =>
    answer(response, body, { etag, ...behaviour }),
  );
  await expectRead(url, init);
  expect(requests).toHaveLength(1);
});

const modified = { 'last-modified': 'Tue, 01 Dec 2026 00:00:00 GMT' };
const page = { etag: '"page"', headers: { 'content-type': 'text/html' } };
test.each<[string, Handler]>([
  ...[403, 410, 416, 429, 503].map((status): [string, Handler] => [
    `a ${status}`,
    (_, response) => response.writeHead(status).end(),
  ]),
  ['a reset', ({ socket }) => socket.resetAndDestroy()],
  ['the whole file', (_, response) => answer(response, bytes, { etag, ignoresRange: true })],
  ['a shorter range', (_, response) => answer(response, bytes, { etag, longestRange: MiB })],
  ['an error page', (_, response) => answer(response, Buffer.from('Used up.'), page)],
  [
    "a replica's ETag",
    (_, response) => answer(response, bytes, { etag: '"2"', headers: modified }),
  ],
  [
    'the whole file, labelled as the range',
    ({ headers }, response) => {
      const range = `${headers.range!.replace('=', ' ')}/${bytes.length}`;
      response.writeHead(206, { etag, 'content-range': range }).end(bytes);
    },
  ],
])('the first connection reads it all if a range gets %s', async (_, onRange) => {
  const { url, requests } = await serveWith(onRange, modified);
  await expectRead(url);
  expect(requests.filter((it) => !/-\d/.test(it.headers.range ?? ''))).toHaveLength(1);
});

test('a link that expires half way is finished over the first connection', async () => {
  const { url } = await serveWith((request, response, count) =>
    count > 4 ? response.writeHead(403).end() : serveRange(request, response, count),
  );
  await expectRead(url);
});

test('a file that changes between two ranges makes no object', async () => {
  const other = seededBytes(bytes.length, 2);
  const { url } = await serveWith((request, response, count) =>
    count > 2 ? answer(response, other, { etag: '"two"' }) : serveRange(request, response, count),
  );
  const target = { client: s3.client, bucket: s3.bucket, key: s3.key() };
  await expect(upload(fromUrl(url), target)).rejects.toMatchObject({ code: 'SOURCE_CHANGED' });
  expect([await s3.exists(target.key), await s3.openUploads()]).toEqual([false, []]);
});

test('ranges go straight to the end of a redirect, and another origin gets no credentials', async () => {
  const last = await serveWith(serveRange);
  const first = await serve((_, response) => response.writeHead(302, { location: last.url }).end());
  await expectRead(first.url, { headers: { authorization: 'sesame', 'x-api-key': 'sesame' } });
  expect([first.requests.length, last.requests.length]).toEqual([1, 10]);
  expect(JSON.stringify(last.requests.map((it) => it.headers))).not.toContain('sesame');
});

test('a redirect is followed again once its target has expired', async () => {
  const last = await serveWith((request, response, count) =>
    request.url!.endsWith('?1')
      ? response.writeHead(403).end()
      : serveRange(request, response, count),
  );
  const first = await serve((_, response, count) =>
    response.writeHead(302, { location: `${last.url}?${count}` }).end(),
  );
  await expectRead(first.url);
  expect(first.requests).toHaveLength(2);
});

test("each request and each connection passes the import's address guard, and is closed at the end", async () => {
  const { port, requests } = await serveWith(serveRange);
  const resolve = vi.fn(async () => [{ address: '127.0.0.1', family: 4 }]);
  const route = guardedRoute([`files.test:${port}`], resolve);
  const calls: string[] = [];
  await expectRead(`http://files.test:${port}/`, {
    checkUrl: (url) => (calls.push('check'), route.checkUrl(url)),
    lookup: (...args) => (calls.push('lookup'), route.lookup!(...args)),
  });
  const sockets = [...new Set(requests.map((it) => it.socket))];
  expect(sockets.length).toBeGreaterThan(2);
  expect(resolve).toHaveBeenCalledTimes(sockets.length);
  expect(calls.filter((it) => it === 'check')).toHaveLength(requests.length);
  // The guard's lookup relies on the check just before it.
  expect(calls.join()).not.toContain('lookup,lookup');
  await vi.waitUntil(() => sockets.every((it) => it.destroyed), 10_000);
});

test('no range is requested before the first read, and a seek drops what was buffered', async () => {
  const { url, requests } = await serve(serveRange);
  const input = await open(url);
  await sleep(50);
  expect(requests).toHaveLength(1);
  await input.more();
  input.seek!(MiB + 1);
  const rest = Buffer.alloc(bytes.length - MiB - 1);
  await readFully(input, rest).finally(() => input.close());
  expect(rest.equals(bytes.subarray(MiB + 1))).toBe(true);
});

test.each([0, 1.5, '4'])('connections of %j is refused at once', (connections) => {
  expect(() => fromUrl('http://127.0.0.1/', { connections } as UrlInit)).toThrow(/connections/);
});
