import { setTimeout as sleep } from 'node:timers/promises';
import { brotliCompressSync, deflateSync, gzipSync } from 'node:zlib';
import { expect, test, vi } from 'vitest';
import { Retrier } from '../../lib/core/retry.js';
import { fromUrl, upload } from '../../lib/index.js';
import { withSameCrc32 } from '../checkpoint/same-crc32.js';
import { KiB, seededBytes, sha256 } from '../support/data.js';
import { useS3 } from '../support/s3.js';
import { answer, type Manner, serve } from './url-server.js';

const s3 = await useS3();
const bytes = seededBytes(600 * KiB);
const cutAfter = 200 * KiB + 1;
const gzip = { headers: { 'content-encoding': 'gzip' } };

/** Gives these answers in turn, and the last one from then on. */
const serveInTurn = (...answers: [Buffer, Manner?][]) =>
  serve((_, response, count) => answer(response, ...(answers[count - 1] ?? answers.at(-1))));

function copy(url: string, options = {}) {
  const target = { client: s3.client, bucket: s3.bucket, key: s3.key() };
  return upload(fromUrl(url), { ...target, retry: { attempts: 3, maxDelayMs: 5 }, ...options });
}

async function expectStored(url: string, options = {}) {
  const { key } = await copy(url, options);
  expect(sha256(await s3.read(key))).toBe(sha256(bytes));
}

async function expectFailure(url: string, code: string, message = /./) {
  await expect(copy(url)).rejects.toMatchObject({ code, message: expect.stringMatching(message) });
  expect(s3.requests()).toEqual([]);
}

const manners: [string, Manner][] = [
  ['takes ranges', {}],
  ['ignores Range', { ignoresRange: true }],
  ['gives short ranges', { longestRange: 150 * KiB }],
  ['states no length', { chunked: true }],
  ['states no length and gives short ranges', { chunked: true, longestRange: 150 * KiB }],
  ['has a weak ETag', { etag: 'W/"same"' }],
  ['has no ETag', { etag: null }],
  ['has neither ETag nor length', { etag: null, chunked: true }],
];

test.each(manners)('H8: a dropped download goes on, from a server that %s', async (_, manner) => {
  const { url } = await serveInTurn([bytes, { ...manner, cutAfter }], [bytes, manner]);
  await expectStored(url);
});

test.each(manners)('H8: a change is noticed, on a server that %s', async (_, manner) => {
  const changed = withSameCrc32(bytes, 5);
  const { url } = await serveInTurn([bytes, { ...manner, cutAfter }], [changed, manner]);
  await expectFailure(url, 'SOURCE_CHANGED');
});

test('H8: a change is noticed on a server that takes Range and ignores If-Range', async () => {
  const { url } = await serve((request, response, count) => {
    delete request.headers['if-range'];
    answer(response, seededBytes(bytes.length, count), count === 1 ? { cutAfter } : {});
  });
  await expectFailure(url, 'SOURCE_CHANGED');
});

test('H8: a redirect to another file is a change, though the two share an ETag', async () => {
  const etag = '"same"';
  const { url } = await serve((request, response, count) => {
    if (request.url === '/data') response.writeHead(302, { location: `/${count}` }).end();
    else answer(response, seededBytes(bytes.length, count), { etag, cutAfter });
  });
  await expectFailure(url, 'SOURCE_CHANGED');
});

test('H8: content that is now shorter than what was read is a change', async () => {
  const manner = { etag: null, chunked: true };
  const { url } = await serveInTurn(
    [bytes, { ...manner, cutAfter }],
    [bytes.subarray(0, 9), manner],
  );
  await expectFailure(url, 'SOURCE_CHANGED');
});

test('H8: a range that starts too late is refused', async () => {
  const headers = {
    'content-range': `bytes ${bytes.length - 9}-${bytes.length - 1}/${bytes.length}`,
  };
  const { url } = await serveInTurn([bytes, { cutAfter }], [bytes, { headers }]);
  await expectFailure(url, 'SOURCE_FAILED', /later one/);
});

test('H8: a drop just after the last byte of a body with no length loses nothing', async () => {
  const { url } = await serveInTurn([bytes, { chunked: true, cutAfter: bytes.length }], [bytes]);
  await expectStored(url);
});

test('H8: a reset is not taken for the end of a body that only its connection ends', async () => {
  const { url, requests } = await serve(({ socket }, response, count) => {
    if (count > 1) return answer(response, bytes);
    socket.write(Buffer.concat([Buffer.from('HTTP/1.0 200 OK\r\n\r\n'), bytes.subarray(0, 99)]));
  });
  const reset = vi.fn().mockImplementationOnce(() => requests[0].socket.resetAndDestroy());
  await expectStored(url, { onProgress: reset });
});

test('the count of attempts starts again after progress', async () => {
  const { url, requests } = await serveInTurn([bytes, { cutAfter: 50 * KiB }]);
  await expectStored(url);
  expect(requests.length).toBeGreaterThan(10);
});

test('H8: a body that is always cut at the same place fails in the end', async () => {
  const { url } = await serveInTurn([bytes, { cutAfter, ignoresRange: true }]);
  await expectFailure(url, 'SOURCE_FAILED', /broke off.*Gave up after 3 attempts/);
});

test('a download that goes silent is cut, and goes on at its offset', async () => {
  const { url, requests } = await serveInTurn([bytes, { cutAfter, silent: true }], [bytes]);
  await expectStored(url, { stallTimeoutMs: 700 });
  expect(requests.at(-1)!.headers).toMatchObject({
    range: `bytes=${cutAfter}-`,
    'if-range': `"${sha256(bytes)}"`,
  });
});

test('time spent waiting for the upload is no stall', async () => {
  const { url, requests } = await serveInTurn([bytes]);
  const retrier = new Retrier({ stallTimeoutMs: 500, retry: { attempts: 1 } });
  const input = await fromUrl(url).open({ retrier, signal: new AbortController().signal });
  const target = Buffer.alloc(bytes.length);
  for (let offset = 0; await input.more();) {
    if (offset === 0) await sleep(1200);
    offset += await input.readInto(target.subarray(offset));
  }
  expect(sha256(target)).toBe(sha256(bytes));
  expect(requests).toHaveLength(1);
});

test.each([
  ['gzip', gzipSync(bytes)],
  ['deflate', deflateSync(bytes)],
  ['br', brotliCompressSync(bytes)],
])('H8: a Content-Encoding of %s is undone, also across a drop', async (encoding, encoded) => {
  const headers = { 'content-encoding': encoding };
  const { url } = await serveInTurn([encoded, { headers, cutAfter }], [encoded, { headers }]);
  await expectStored(url);
});

test.each<[string, Buffer, Manner, RegExp]>([
  ['is cut short', gzipSync(bytes).subarray(0, cutAfter), gzip, /unexpected end/],
  ['is damaged', gzipSync(bytes).fill(0, 999, 1009), gzip, /incorrect data check/],
  ['is unknown', bytes, { headers: { 'content-encoding': 'compress' } }, /"compress", is unknown/],
])('H8: an encoding that %s is a clear failure', async (_, body, manner, message) => {
  await expectFailure((await serveInTurn([body, manner])).url, 'SOURCE_FAILED', message);
});
