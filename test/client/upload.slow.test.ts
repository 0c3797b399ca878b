import { createReadStream, openAsBlob, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { PassThrough } from 'node:stream';
import { crc32 } from 'node:zlib';
import { createMemoryBudget, fromFile, ndjson } from 'partwise/client';
import { expect, test, vi } from 'vitest';
import { crc32ToBase64 } from '../../lib/core/crc32.js';
import { KiB, MiB, seededBytes, seededChunks, sha256 } from '../support/data.js';
import { hold } from '../support/faults.js';
import { useS3 } from '../support/s3.js';
import { tempDirectory } from '../support/temp.js';
import { serveApi } from './harness.js';

const s3 = await useS3();
const partSize = 5 * MiB;
const bytes = seededBytes(partSize + 100 * KiB);

function saved(content) {
  const path = join(tempDirectory(), 'input');
  writeFileSync(path, content);
  return path;
}

test.each([
  ['a file', () => fromFile(saved(bytes))],
  ['a Node stream', () => createReadStream(saved(bytes))],
  ['a web stream', () => new Blob([bytes]).stream()],
  ['a Blob', () => openAsBlob(saved(bytes))],
  ['bytes', () => bytes],
])('%s is stored, with a whole-object CRC32 that S3 checks', async (_, open) => {
  const { client, digestOf, names } = await serveApi(s3);
  const result = await client.upload(await open(), { name: 'x', partSize, maxMemory: 6 * MiB });
  expect(result).toEqual({
    bucket: names.dataBucket,
    key: 'uploads/user/ada/x',
    size: bytes.length,
    crc32: crc32ToBase64(crc32(bytes)),
    resumedBytes: 0,
  });
  expect(await digestOf('x')).toBe(sha256(bytes));
  expect(s3.requests({ operation: 'CompleteMultipartUpload' })[0].headers).toMatchObject({
    'x-amz-checksum-crc32': result.crc32,
    'x-amz-mp-object-size': `${bytes.length}`,
  });
});

test('progress shows bytes on their way', async () => {
  const { client, digestOf } = await serveApi(s3);
  const [content, reports] = [seededBytes(2 * MiB), []];
  const onProgress = (it) => reports.push(it);
  await client.upload(content, { name: 'x', rateLimit: 4 * MiB, onProgress });
  expect(reports.filter((it) => it.uploaded === 0 && it.sending > 0)).not.toEqual([]);
  expect(reports.at(-1)).toEqual({ read: 2 * MiB, uploaded: 2 * MiB, total: 2 * MiB });
  expect(await digestOf('x')).toBe(sha256(content));
});

test('a part that is larger than the budget goes through disk', async () => {
  const { client, digestOf } = await serveApi(s3);
  await client.upload(seededChunks(bytes.length), { name: 'x', partSize, maxMemory: MiB });
  expect(await digestOf('x')).toBe(sha256(bytes));
});

test('text and records are stored as UTF-8, and an object in their place points to ndjson', async () => {
  const { client, digestOf } = await serveApi(s3);
  await client.upload('報告 😀', { name: 'text' });
  await client.upload(ndjson([{ a: 1 }]), { name: 'records' });
  expect(await digestOf('text')).toBe(sha256('報告 😀'));
  expect(await digestOf('records')).toBe(sha256('{"a":1}\n'));
  await expect(client.upload([{ a: 1 }], { name: 'objects' })).rejects.toThrow(/ndjson/);
});

test("the name and metadata are kept as they are, even under Uppy's field names", async () => {
  const { client, data } = await serveApi(s3);
  const metadata = { type: 'invoice', relativePath: 'a/b' };
  const blob = new Blob(['a,b'], { type: 'text/csv' });
  const { key } = await client.upload(blob, { name: 'x.csv', metadata });
  expect(key).toBe('uploads/user/ada/x.csv');
  expect(await data.head(key)).toMatchObject({
    ContentType: 'text/csv',
    Metadata: { type: 'invoice', relativepath: 'a/b' },
  });
});

test('reading stays one budget ahead of a slow store, and progress follows what is stored', async () => {
  const { client, digestOf } = await serveApi(s3);
  const held = hold();
  s3.inject('UploadPart', held);
  const reports = [];
  const maxMemory = createMemoryBudget(2 * partSize);
  const onProgress = (it) => reports.push(it);
  let made = 0;
  async function* counted() {
    for await (const chunk of seededChunks(4 * partSize)) {
      made += chunk.length;
      yield chunk;
    }
  }
  const uploading = client.upload(counted(), { name: 'x', partSize, maxMemory, onProgress });
  await vi.waitFor(() => expect(s3.requests('UploadPart')).toHaveLength(2), 30_000);
  expect(made).toBeLessThan(2 * partSize + MiB);
  expect(reports.at(-1).uploaded).toBe(0);

  held.release();
  await uploading;
  const uploaded = reports.map((it) => it.uploaded);
  expect(uploaded).toEqual(uploaded.toSorted((a, b) => a - b));
  expect([uploaded.at(-1), maxMemory.reserved]).toEqual([4 * partSize, 0]);
  expect(await digestOf('x')).toBe(sha256(seededBytes(4 * partSize)));
});

test('by default, twelve parts of a stream are in flight', async () => {
  const { client } = await serveApi(s3);
  s3.inject('UploadPart', hold());
  const controller = new AbortController();
  const uploading = client.upload(seededChunks(200 * MiB), {
    name: 'x',
    signal: controller.signal,
  });
  await vi.waitFor(() => expect(s3.requests('UploadPart')).toHaveLength(12), 60_000);
  controller.abort();
  await expect(uploading).rejects.toMatchObject({ code: 'ABORTED' });
  expect(s3.requests('UploadPart')).toHaveLength(12);
});

test('many uploads share one budget, and an idle source holds nobody up', async () => {
  const { client, digestOf } = await serveApi(s3);
  const maxMemory = createMemoryBudget(2 * partSize);
  const idle = new PassThrough();
  idle.write('a');
  const waiting = client.upload(idle, { name: 'idle', partSize, maxMemory });
  const names = Array.from({ length: 30 }, (_, index) => `file ${index}`);
  await Promise.all(names.map((name) => client.upload([name], { name, partSize, maxMemory })));
  idle.end('b');
  await waiting;
  for (const name of names) expect(await digestOf(name)).toBe(sha256(name));
  expect([await digestOf('idle'), maxMemory.reserved]).toEqual([sha256('ab'), 0]);
});

test('parts that wait for the upload to begin share one request for their URLs', async () => {
  const { client, inject, calls } = await serveApi(s3);
  const source = new PassThrough();
  const isRead = new Promise((resolve) => source.on('close', resolve));
  inject('POST /transfers', (_, proceed) => isRead.then(proceed));
  await client.upload(source.end(seededBytes(3 * partSize)), { name: 'x', partSize });
  expect(calls('POST /transfers/{id}/parts').length).toBeLessThan(3);
});

test.each([
  ['SOURCE_FAILED', 'fails', {}, new Error('The cursor died.')],
  ['SIZE_MISMATCH', 'is shorter than its size', { size: bytes.length + 1 }],
  ['SIZE_MISMATCH', 'is longer than its size', { size: bytes.length - 1 }],
  ['REJECTED', 'fails a last check', { beforeComplete: () => Promise.reject(new Error('No.')) }],
])('%s: an input that %s leaves nothing', async (code, _, options, failure) => {
  const { client, leftovers } = await serveApi(s3);
  async function* source() {
    yield bytes;
    if (failure) throw failure;
  }
  const uploading = client.upload(source(), { name: 'x', partSize, ...options });
  await expect(uploading).rejects.toMatchObject({ code });
  expect(await leftovers()).toEqual([]);
});

test('an idle source fails after idleTimeoutMs', async () => {
  const { client } = await serveApi(s3);
  const uploading = client.upload(new PassThrough(), { name: 'x', idleTimeoutMs: 20 });
  await expect(uploading).rejects.toMatchObject({ code: 'SOURCE_FAILED' });
});

test('an endless stream is stopped at the size limit, and its source is closed', async () => {
  const { client, leftovers } = await serveApi(s3, { maxDirectBytes: 12 * MiB });
  let isClosed = false;
  async function* endless() {
    try {
      for (;;) yield bytes;
    } finally {
      isClosed = true;
    }
  }
  const uploading = client.upload(endless(), { name: 'x', partSize, concurrency: 1 });
  await expect(uploading).rejects.toMatchObject({
    code: 'TOO_LARGE',
    message: expect.stringMatching(/12 MiB/),
  });
  expect(s3.requests('UploadPart').length).toBeLessThanOrEqual(2);
  expect([isClosed, await leftovers()]).toEqual([true, []]);
});

test('a known size over the limit is refused before S3 hears of it', async () => {
  const { client } = await serveApi(s3, { maxDirectBytes: MiB });
  await expect(client.upload(bytes, { name: 'x' })).rejects.toMatchObject({ code: 'TOO_LARGE' });
  expect(s3.requests()).toEqual([]);
});

test('an object that exists is kept, even one that came during the upload', async () => {
  const { client, data, digestOf } = await serveApi(s3);
  const beforeComplete = () => data.write('uploads/user/ada/x', 'first');
  for (const options of [{ beforeComplete }, {}]) {
    const uploading = client.upload('second', { name: 'x', ...options });
    await expect(uploading).rejects.toMatchObject({ code: 'ALREADY_EXISTS' });
  }
  expect([await digestOf('x'), await data.openUploads()]).toEqual([sha256('first'), []]);
});

test.each([
  ['its maxSize while the upload runs', () => ({ allow: true, maxSize: partSize + 1 }), 1],
  ['its refusal of the final size', ({ size }) => ({ allow: !size, message: 'Full.' }), 2],
])('beforeUpload stops a stream with %s', async (_, answer, partsSent) => {
  const { client, runtime, leftovers } = await serveApi(s3);
  runtime.beforeUpload = async (event) => {
    const it = answer(event);
    return it.allow ? { allow: true, maxSize: it.maxSize } : it;
  };
  const uploading = client.upload([bytes], { name: 'x', partSize, concurrency: 1 });
  await expect(uploading).rejects.toMatchObject({ code: 'REJECTED' });
  expect([s3.requests('UploadPart').length, await leftovers()]).toEqual([partsSent, []]);
});
