import { once } from 'node:events';
import { get } from 'node:http';
import { PassThrough, Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test, vi } from 'vitest';
import { createUploadStream } from '../../lib/index.js';
import { serve } from '../sources/url-server.js';
import { MiB, seededBytes, seededChunks } from '../support/data.js';
import { delay, fail } from '../support/faults.js';
import { failureOf, PART, useUploads } from './setup.js';

const { s3, options, expectStored, expectNothing } = await useUploads();

function open(more = {}) {
  const key = s3.key();
  return { key, sink: createUploadStream(options(key, more)) };
}

test('20 million single characters, written while obeying drain, are one object', async () => {
  const { key, sink } = open();
  let mostBuffered = 0;
  for (let count = 0; count < 20e6; count++) {
    if (sink.write('0123456789'[count % 10])) continue;
    mostBuffered = Math.max(mostBuffered, sink.writableLength);
    await once(sink, 'drain');
  }
  await sink.end().result;
  await expectStored(key, '0123456789'.repeat(2e6));
  expect(mostBuffered).toBeGreaterThan(0);
  expect(mostBuffered).toBeLessThanOrEqual(sink.writableHighWaterMark);
});

test('a small view of a large buffer is not kept while it waits', async () => {
  const { key, sink } = open();
  const backings = [1, 2, 3].map((byte) => Buffer.alloc(MiB, byte));
  for (const backing of backings) sink.write(backing.subarray(0, 100));
  const expected = Buffer.concat(backings.map((it) => it.subarray(0, 100)));
  for (const backing of backings) backing.fill(0);
  await sink.end().result;
  await expectStored(key, expected);
});

test('a buffer may be reused once its write has called back', async () => {
  const { key, sink } = open();
  const buffer = Buffer.alloc(MiB);
  for await (const chunk of seededChunks(6 * MiB, 1, MiB)) {
    await new Promise((resolve) => sink.write(buffer.fill(chunk), resolve));
  }
  await sink.end().result;
  await expectStored(key, seededBytes(6 * MiB));
});

test('strings in several encodings, cut anywhere, are stored decoded', async () => {
  const { key, sink } = open();
  const bytes = seededBytes(100);
  for (const encoding of ['base64', 'hex', 'latin1', 'base64url'] as const) {
    for (const piece of bytes.toString(encoding).match(/.{1,7}/gs)) sink.write(piece, encoding);
  }
  await sink.end('é', 'utf16le').result;
  await expectStored(key, Buffer.concat([bytes, bytes, bytes, bytes, Buffer.from([0xe9, 0])]));
});

test('the name of an encoding may be in capitals', async () => {
  const { key, sink } = open();
  for (const piece of ['dGV4d', 'A==']) sink.write(piece, 'BASE64' as BufferEncoding);
  await sink.end().result;
  await expectStored(key, 'text');
});

test('an empty write that waits behind another holds nothing up', async () => {
  const { key, sink } = open();
  sink.write(Buffer.from('one, '));
  await new Promise((resolve) => sink.write(Buffer.alloc(0), resolve));
  await sink.end('two').result;
  await expectStored(key, 'one, two');
});

test('the object exists when finish fires', async () => {
  s3.inject('CompleteMultipartUpload', delay(100));
  const { key, sink } = open();
  await once(sink.end(seededBytes(PART + 1)), 'finish');
  await expectStored(key, seededBytes(PART + 1));
  expect(await sink.result).toMatchObject({ key, parts: 2 });
});

test('a 403 gives error and no finish', async () => {
  s3.inject('CompleteMultipartUpload', fail(403, 'AccessDenied'));
  const { key, sink } = open();
  const onFinish = vi.fn();
  const [error] = await once(sink.on('finish', onFinish).end(seededBytes(PART + 1)), 'error');
  expect(error.code).toBe('ACCESS_DENIED');
  expect(await failureOf(sink.result)).toBe(error);
  expect(onFinish).not.toHaveBeenCalled();
  await expectNothing(key);
});

test.each([
  ['pipeline', (source, sink) => pipeline(source, sink).catch(() => undefined)],
  ['pipe', (source, sink) => source.pipe(sink)],
])('a source that fails under %s leaves nothing', async (_, connect) => {
  const cause = new Error('gone');
  const source = new PassThrough();
  const { key, sink } = open({ onProgress: ({ uploaded }) => uploaded && source.destroy(cause) });
  connect(source, sink);
  source.write(seededBytes(12 * MiB));
  expect(await failureOf(sink.result)).toMatchObject({ code: 'SOURCE_FAILED', cause });
  await expectNothing(key);
});

test('a piped response whose body Node has discarded leaves nothing', async () => {
  const request = get((await serve((_, response) => response.end('the body'))).url);
  const [response] = await once(request, 'response');
  await vi.waitUntil(() => response.complete);
  const { key, sink } = open();
  response.pipe(sink);
  request.destroy();
  expect((await failureOf(sink.result)).message).toMatch(/discarded/);
  await expectNothing(key);
});

test('destroying the stream cancels the upload, even after end()', async () => {
  const { key, sink } = open({ beforeComplete: () => void sink.destroy() });
  expect((await failureOf(sink.end(seededBytes(PART + 1)).result)).code).toBe('ABORTED');
  await expectNothing(key);
});

test('objects piped in give an error that points to ndjson', async () => {
  await expect(pipeline(Readable.from([{ id: 1 }]), open().sink)).rejects.toThrow(/ndjson/);
});

test('a bad option throws at once', () => {
  expect(() => open({ concurrency: 0 })).toThrow(/concurrency/);
});

test('no request starts during a pause, however long, and nothing is lost', async () => {
  const onRetry = vi.fn();
  const { key, sink } = open({ concurrency: 1, stallTimeoutMs: 1500, onRetry });
  const first = s3.inject({ operation: 'UploadPart', nth: 1 }, (_, proceed) => {
    sink.pauseUpload();
    return proceed();
  });
  const piping = pipeline(seededChunks(2 * PART + 1), sink);
  await first.reached;
  await sleep(2000);
  expect(s3.requests().map((it) => it.operation)).toEqual(['CreateMultipartUpload', 'UploadPart']);
  sink.resumeUpload();
  await piping;
  await expectStored(key, seededBytes(2 * PART + 1));
  expect(onRetry).not.toHaveBeenCalled();
});

test.each([10, 2 * PART])('a paused upload of %i bytes can be cancelled', async (size) => {
  const { key, sink } = open({ signal: AbortSignal.timeout(100) });
  sink.pauseUpload();
  expect((await failureOf(sink.end(seededBytes(size)).result)).code).toBe('ABORTED');
  expect(s3.requests()).toEqual([]);
  await expectNothing(key);
});
