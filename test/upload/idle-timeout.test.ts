import { once } from 'node:events';
import { PassThrough } from 'node:stream';
import { gunzipSync } from 'node:zlib';
import busboy from 'busboy';
import { beforeEach, expect, test, vi } from 'vitest';
import {
  concat,
  createPushSource,
  createUploadStream,
  fromUrl,
  upload,
  uploadRolling,
  uploadToAll,
} from '../../lib/index.js';
import { serve } from '../sources/url-server.js';
import { MiB, seededBytes, seededChunks } from '../support/data.js';
import { hold } from '../support/faults.js';
import { beginRequest, unclosedForm } from '../support/forms.js';
import {
  elapse,
  elapseUntil,
  fakeIdleTimers,
  idleTimeoutMs,
  timers,
} from '../support/idle-clock.js';
import { newSeries, settle } from './rolling/rolling-support.js';
import { failureOf, PART, useUploads } from './setup.js';

const { s3, options, expectNothing, expectStored, fails } = await useUploads();
const IDLE = { code: 'SOURCE_FAILED', message: expect.stringContaining('gave nothing for 7777 s') };
const until = (check) => vi.waitUntil(check, { interval: 5, timeout: 10_000 });

beforeEach(fakeIdleTimers);

function silentAfter(text) {
  const stream = new PassThrough();
  stream.write(text);
  return stream;
}

async function* stuckAfter(text) {
  yield text;
  await new Promise(() => {});
}

test('a form whose client disconnects behind req.pipe(busboy) fails, and leaves no parts', async () => {
  const key = s3.key();
  const { url, server } = await serve(() => {});
  const partSent = s3.inject('UploadPart', (_, proceed) => proceed()).reached;
  const sending = beginRequest(url, unclosedForm(seededBytes(PART + MiB)));
  const [request] = await once(server, 'request');
  const [, file] = await once(request.pipe(busboy({ headers: request.headers })), 'file');
  const failure = failureOf(upload(file, options(key, { idleTimeoutMs })));
  await Promise.race([partSent, failure]);
  sending.destroy();
  expect(await elapseUntil(failure)).toMatchObject(IDLE);
  await expectNothing(key);
});

test.each([
  ['a stream that never begins', () => new PassThrough(), {}],
  ['a stream under gzip', () => silentAfter('start'), { gzip: true }],
  ['a push source', () => createPushSource(), {}],
  ['the second of two sources', () => concat(['first', new PassThrough()]), {}],
  ['a server that does not answer', async () => fromUrl((await serve(() => {})).url), {}],
])('%s fails when it stays silent', async (_, open, more) => {
  expect(await elapseUntil(fails(await open(), { idleTimeoutMs, ...more }))).toMatchObject(IDLE);
});

test('bytes that arrive in the same turn as the timeout win', async () => {
  const [key, stream] = [s3.key(), new PassThrough()];
  const uploading = upload(stream, options(key, { idleTimeoutMs }));
  await until(() => timers.size > 0);
  void elapse();
  stream.end('late');
  await uploading;
  await expectStored(key, 'late');
});

test('under gzip, input counts even while the compressor gives no output', async () => {
  const [key, stream] = [s3.key(), new PassThrough()];
  const uploading = upload(stream, options(key, { idleTimeoutMs, gzip: true }));
  for (const text of 'slow') {
    const timer = await until(() => [...timers][0]);
    stream.write(text);
    await until(() => !timers.has(timer));
  }
  stream.end();
  await uploading;
  expect(String(gunzipSync(await s3.read(key)))).toBe('slow');
});

/** Makes the store hold a first part. Gives a function that lets the timeout pass, and then releases it. */
function holdFirstPart(key) {
  const held = hold();
  const { reached } = s3.inject({ operation: 'UploadPart', key, partNumber: 1 }, held);
  return async (uploading) => {
    await Promise.race([reached, uploading]);
    for (let i = 0; i < 3; i++) await elapse();
    held.release();
    return uploading;
  };
}
const tight = { maxMemory: PART, concurrency: 1 };

test('time that the store takes does not count', async () => {
  const key = s3.key();
  const outlast = holdFirstPart(key);
  await outlast(upload(seededChunks(2 * PART + 1), options(key, { idleTimeoutMs, ...tight })));
  await expectStored(key, seededBytes(2 * PART + 1));
});

test('a Writable fails when nothing is written, but not while it is paused', async () => {
  const key = s3.key();
  const stream = createUploadStream(options(key, { idleTimeoutMs }));
  const failure = failureOf(stream.result);
  await new Promise((resolve) => stream.write(Buffer.from('start'), resolve));
  await until(() => timers.size > 0);
  stream.pauseUpload();
  await elapse();
  expect(timers.size).toBe(0);
  stream.resumeUpload();
  expect(timers.size).toBe(1);
  expect(await elapseUntil(failure)).toMatchObject(IDLE);
  await expectNothing(key);
});

test('a silent source fails every target', async () => {
  const keys = [s3.key(), s3.key()];
  const targets = keys.map((key) => options(key));
  const outcomes = await elapseUntil(uploadToAll(silentAfter('a'), targets, { idleTimeoutMs }));
  expect(outcomes).toMatchObject([{ reason: IDLE }, { reason: IDLE }]);
  for (const key of keys) await expectNothing(key);
});

test('a target that waits for a slower one does not time out', async () => {
  const keys = [s3.key(), s3.key()];
  const outlast = holdFirstPart(keys[0]);
  const targets = [options(keys[0], tight), options(keys[1])];
  await outlast(uploadToAll(seededChunks(2 * PART + 1), targets, { idleTimeoutMs }));
  for (const key of keys) await expectStored(key, seededBytes(2 * PART + 1));
});

test('a target cannot have a timeout of its own', async () => {
  const [{ reason }] = await uploadToAll('a', [options(s3.key(), { idleTimeoutMs })]);
  expect(reason.message).toContain('give it in the shared options');
});

test.each([
  ['stream', silentAfter],
  ['generator', stuckAfter],
])('a series stores what a %s gave before it fell silent, and then fails', async (_, open) => {
  const series = newSeries(s3);
  const rolling = { ...series.options, maxBytes: 4, idleTimeoutMs };
  const settling = settle(uploadRolling(open('one two!..'), rolling));
  await until(async () => (await series.texts()).length === 2);
  expect((await elapseUntil(settling)).error).toMatchObject(IDLE);
  expect(await series.texts()).toEqual(['one ', 'two!', '..']);
});

test.each([0, -1, 1.5, '5s', 2 ** 31])('an idleTimeoutMs of %j is refused', async (value) => {
  expect((await fails('a', { idleTimeoutMs: value })).message).toContain('idleTimeoutMs must be');
});
