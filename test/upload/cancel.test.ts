import { execFile } from 'node:child_process';
import { getEventListeners } from 'node:events';
import { PassThrough } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { fileCheckpoint, upload } from '../../lib/index.js';
import { seededBytes, seededChunks } from '../support/data.js';
import { delay, fail, goSilent, hold } from '../support/faults.js';
import { tempDirectory } from '../support/temp.js';
import { failureOf, PART, useUploads } from './setup.js';

const { s3, options, stores, fails } = await useUploads();

test.each(['CreateMultipartUpload', 'UploadPart'] as const)(
  'a cancel while %s is in flight leaves nothing, and no later request',
  async (operation) => {
    const cancel = new AbortController();
    const held = hold('after');
    void s3.inject(operation, held).reached.then(async () => {
      cancel.abort('enough');
      await sleep(50);
      held.release();
    });
    const error = await fails(seededChunks(100 * PART), { signal: cancel.signal });
    expect(error).toMatchObject({ code: 'ABORTED', cause: 'enough', uploadId: undefined });
    await sleep(100);
    expect(s3.requests().at(-1).operation).toBe('AbortMultipartUpload');
  },
);

test('a signal that has already fired makes no request, and destroys the source', async () => {
  const source = new PassThrough();
  expect((await fails(source, { signal: AbortSignal.abort() })).code).toBe('ABORTED');
  expect([s3.requests(), source.destroyed]).toEqual([[], true]);
});

test('a cancel does not wait for a source, a back-off or a callback that never answers', async () => {
  const never = () => new Promise(() => undefined);
  const silent = { [Symbol.asyncIterator]: () => ({ next: never }) };
  const soon = () => AbortSignal.timeout(100);
  expect((await fails(silent, { signal: soon() })).code).toBe('ABORTED');
  expect((await fails('text', { signal: soon(), beforeComplete: never })).code).toBe('ABORTED');
  s3.inject('PutObject', fail(503, 'SlowDown'));
  const retry = { attempts: Infinity };
  expect((await fails('text', { signal: soon(), retry })).code).toBe('ABORTED');
});

test.each([10, PART + 10])('a cancel that comes with the end of %i bytes wins', async (size) => {
  const cancel = new AbortController();
  async function* source() {
    yield* seededChunks(size);
    setImmediate(() => cancel.abort());
  }
  expect((await fails(source(), { signal: cancel.signal })).code).toBe('ABORTED');
});

test('a cancel that comes too late to stop the completion reports the success', async () => {
  const cancel = new AbortController();
  void s3.inject('CompleteMultipartUpload', delay(50)).reached.then(() => cancel.abort());
  await stores(seededChunks(PART + 1), seededBytes(PART + 1), { signal: cancel.signal });
});

test('stop without a checkpoint has nothing to keep the parts for', async () => {
  const stop = new AbortController();
  const onProgress = ({ uploaded }) => uploaded > 0 && stop.abort();
  const error = await fails(seededChunks(100 * PART), { stop: stop.signal, onProgress });
  expect(error.code).toBe('STOPPED');
});

test('stop with a checkpoint does not sit out the stall timeout of a silent store', async () => {
  const stop = new AbortController();
  const key = s3.key();
  const checkpoint = fileCheckpoint(`${tempDirectory()}/checkpoint`);
  const silence = s3.inject('UploadPart', async (request, proceed) => {
    await proceed();
    stop.abort();
    return goSilent()(request, proceed);
  });
  const stopping = options(key, { checkpoint, stop: stop.signal, stallTimeoutMs: 1e9 });
  expect((await failureOf(upload(seededChunks(PART + 1), stopping))).code).toBe('STOPPED');
  silence.remove();
  await stores(seededChunks(PART + 1), seededBytes(PART + 1), { key, checkpoint });
});

test('an error in onProgress fails the upload rather than the process', async () => {
  const onProgress = () => JSON.parse('{');
  expect((await fails(seededChunks(2 * PART), { onProgress })).code).toBe('REJECTED');
});

test('a long-lived signal is left without listeners', async () => {
  const { signal } = new AbortController();
  await stores('text', 'text', { signal, stop: signal });
  expect(getEventListeners(signal, 'abort')).toEqual([]);
});

test('a program whose source can never end fails, and does not exit as if all were well', async () => {
  const key = s3.key();
  const program = `
    import { createUploadStream } from './lib/index.ts';
    createUploadStream({ bucket: '${s3.bucket}', key: '${key}' }).write(Buffer.alloc(9 << 20));`;
  const args = ['--import', 'tsx', '--input-type=module', '--eval', program];
  const { code, stderr } = await failureOf(
    promisify(execFile)(process.execPath, args, { env: s3.env }),
  );
  expect([code, stderr]).toEqual([1, expect.stringMatching(/source was never ended/)]);
  expect(await s3.openUploads(key)).toEqual([]);
});
