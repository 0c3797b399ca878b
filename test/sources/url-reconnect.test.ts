import { setTimeout as sleep } from 'node:timers/promises';
import { brotliCompressSync, deflateSync, gzipSync } from 'node:zlib';
import { expect, test, vi } from 'vitest';
import { Retrier } from '../../lib/core/retry.js';
import { fromUrl, upload } from '../../lib/index.js';
import { withSameCrc32 } from '../checkpoint/same-crc32.js';
import { KiB, seededBytes, sha256 } from '../support/data.js';
import { useS3 } from '../support/s3.js';
import { answer, type Behaviour, serve } from './url-server.js';

const s3 = await useS3();
const bytes = seededBytes(600 * KiB);
const cutAfter = 200 * KiB + 1;
const gzip = { headers: { 'content-encoding': 'gzip' } };

/** Serves these responses in order, and then repeats the last. */
const serveInOrder = (...answers: [Buffer, Behaviour?][]) =>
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

const behaviours: [string, Behaviour][] = [
  ['takes ranges', {}],
  ['ignores Range', { ignoresRange: true }],
  ['gives short ranges', { longestRange: 150 * KiB }],
  ['states no length', { chunked: true }],
  ['states no length and gives short ranges', { chunked: true, longestRange: 150 * KiB }],
  ['has a weak ETag', { etag: 'W/"same"' }],
  ['has no ETag', { etag: null }],
  ['has neither ETag nor length', { etag: null, chunked: true }],
];

test.each(behaviours)('a dropped download resumes from a server that %s', async (_, behaviour) => {
  const { url } = await serveInOrder([bytes, { ...behaviour, cutAfter }], [bytes, behaviour]);
  await expectStored(url);
});

test.each(behaviours)('changed content is detected on a server that %s', async (_, behaviour) => {
  const changed = withSameCrc32(bytes, 5);
  const { url } = await serveInOrder([bytes, { ...behaviour, cutAfter }], [changed, behaviour]);
  await expectFailure(url, 'SOURCE_CHANGED');
});

test('changed content is detected on a server that takes Range and ignores If-Range', async () => {
  const { url } = await serve((request, response, count) => {
    delete request.headers['if-range'];
    answer(response, seededBytes(bytes.length, count), count === 1 ? { cutAfter } : {});
  });
  await expectFailure(url, 'SOURCE_CHANGED');
});

test('a redirect to another file counts as changed content, though the two share an ETag', async () => {
  const etag = '"same"';
  const { url } = await serve((request, response, count) => {
    if (request.url === '/data') response.writeHead(302, { location: `/${count}` }).end();
    else answer(response, seededBytes(bytes.length, count), { etag, cutAfter });
  });
  await expectFailure(url, 'SOURCE_CHANGED');
});

test('content that is now shorter than what was read counts as changed', async () => {
  const behaviour = { etag: null, chunked: true };
  const { url } = await serveInOrder(
    [bytes, { ...behaviour, cutAfter }],
    [bytes.subarray(0, 9), behaviour],
  );
  await expectFailure(url, 'SOURCE_CHANGED');
});

test('a range that starts too late is refused', async () => {
  const headers = {
    'content-range': `bytes ${bytes.length - 9}-${bytes.length - 1}/${bytes.length}`,
  };
  const { url } = await serveInOrder([bytes, { cutAfter }], [bytes, { headers }]);
  await expectFailure(url, 'SOURCE_FAILED', /later one/);
});

test('a drop just after the last byte of a body with no length loses nothing', async () => {
  const { url } = await serveInOrder([bytes, { chunked: true, cutAfter: bytes.length }], [bytes]);
  await expectStored(url);
});

test('a reset is not taken for the end of a body that has no length and is not chunked', async () => {
  const { url, requests } = await serve(({ socket }, response, count) => {
    if (count > 1) return answer(response, bytes);
    socket.write(Buffer.concat([Buffer.from('HTTP/1.0 200 OK\r\n\r\n'), bytes.subarray(0, 99)]));
  });
  const reset = vi.fn().mockImplementationOnce(() => requests[0].socket.resetAndDestroy());
  await expectStored(url, { onProgress: reset });
});

test('the count of attempts starts again after progress', async () => {
  const { url, requests } = await serveInOrder([bytes, { cutAfter: 50 * KiB }]);
  await expectStored(url);
  expect(requests.length).toBeGreaterThan(10);
});

test('a body that is always cut at the same place fails in the end', async () => {
  const { url } = await serveInOrder([bytes, { cutAfter, ignoresRange: true }]);
  await expectFailure(url, 'SOURCE_FAILED', /broke off.*Gave up after 3 attempts/);
});

test('a download that stalls is closed, and resumes at its offset', async () => {
  const { url, requests } = await serveInOrder([bytes, { cutAfter, silent: true }], [bytes]);
  await expectStored(url, { stallTimeoutMs: 700 });
  expect(requests.at(-1)!.headers).toMatchObject({
    range: `bytes=${cutAfter}-`,
    'if-range': `"${sha256(bytes)}"`,
  });
});

test('time spent waiting for the upload is no stall', async () => {
  const { url, requests } = await serveInOrder([bytes]);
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
])(
  'a Content-Encoding of %s is decoded, also across a dropped connection',
  async (encoding, encoded) => {
    const headers = { 'content-encoding': encoding };
    const { url } = await serveInOrder([encoded, { headers, cutAfter }], [encoded, { headers }]);
    await expectStored(url);
  },
);

test.each<[string, Buffer, Behaviour, RegExp]>([
  ['is cut short', gzipSync(bytes).subarray(0, cutAfter), gzip, /unexpected end/],
  ['is damaged', gzipSync(bytes).fill(0, 999, 1009), gzip, /incorrect data check/],
  ['is unknown', bytes, { headers: { 'content-encoding': 'compress' } }, /"compress", is unknown/],
])('an encoding that %s is a clear failure', async (_, body, behaviour, message) => {
  await expectFailure((await serveInOrder([body, behaviour])).url, 'SOURCE_FAILED', message);
});
