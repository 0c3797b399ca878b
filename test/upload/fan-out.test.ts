import { PassThrough } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { gunzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { createMemoryBudget, fromFile, uploadToAll } from '../../lib/index.js';
import { MiB, seededBytes, seededChunks, sha256 } from '../support/data.js';
import { fail, hold } from '../support/faults.js';
import { useS3 } from '../support/s3.js';
import { tempDirectory } from '../support/temp.js';

const [near, far] = [await useS3(), await useS3()];
const at = (s3) => ({ client: s3.client, bucket: s3.bucket, key: s3.key() });
const codes = (outcomes) => outcomes.map((it) => it.reason?.code ?? it.status);
const SIZE = 6 * MiB + 1;
const SUM = sha256(seededBytes(SIZE));
const partSize = 5 * MiB;

test('each target has its own client and options, over those that are shared', async () => {
  const targets = [at(near), { ...at(far), gzip: true, params: { ContentType: 'a/own' } }];
  const outcomes = await uploadToAll(seededChunks(SIZE), targets, {
    partSize,
    params: { ContentType: 'a/shared', CacheControl: 'no-cache' },
  });
  expect(outcomes[0]).toMatchObject({ status: 'fulfilled', value: { size: SIZE, parts: 2 } });
  expect(sha256(await near.read(targets[0].key))).toBe(SUM);
  expect(sha256(gunzipSync(await far.read(targets[1].key)))).toBe(SUM);
  expect(await far.head(targets[1].key)).toMatchObject({
    ContentType: 'a/own',
    CacheControl: 'no-cache',
  });
});

test('a slow target holds back the reading, and both complete', async () => {
  const store = hold();
  const held = far.inject('UploadPart', store);
  let read = 0;
  async function* counted() {
    for await (const chunk of seededChunks(21 * MiB)) yield ((read += chunk.length), chunk);
  }
  const targets = [at(near), at(far)];
  const uploading = uploadToAll(counted(), targets, { partSize, maxMemory: 15 * MiB });
  await held.reached;
  await sleep(500);
  expect(read).toBeLessThan(16 * MiB);
  store.release();
  expect(codes(await uploading)).toEqual(['fulfilled', 'fulfilled']);
  expect(sha256(await far.read(targets[1].key))).toBe(sha256(seededBytes(21 * MiB)));
});

test('targets that fail are reported, and the healthy one completes', async () => {
  far.inject({ operation: 'UploadPart', partNumber: 1 }, fail(403, 'AccessDenied'));
  const targets = [
    at(far),
    at(near),
    { ...at(far), concurrency: 0 },
    { ...at(far), signal: AbortSignal.abort() },
  ];
  const outcomes = await uploadToAll(seededChunks(SIZE), targets, { partSize });
  expect(codes(outcomes)).toEqual(['ACCESS_DENIED', 'fulfilled', 'INVALID_OPTION', 'ABORTED']);
  expect(sha256(await near.read(targets[1].key))).toBe(SUM);
  expect(await far.exists(targets[0].key)).toBe(false);
  expect(await far.openUploads()).toEqual([]);
});

test.each([1, 5, 10])('three targets share a budget of %i MiB without deadlock', async (size) => {
  const maxMemory = createMemoryBudget(size * MiB);
  const targets = [at(near), at(near), { ...at(near), partSize: 6 * MiB }];
  await uploadToAll(seededChunks(SIZE), targets, { partSize, maxMemory });
  for (const { key } of targets) expect(sha256(await near.read(key))).toBe(SUM);
  expect(maxMemory.reserved).toBe(0);
});

test('a source that fails makes no object anywhere, and each target has its own error', async () => {
  const cause = new Error('cut');
  async function* broken() {
    yield* seededChunks(6 * MiB);
    throw cause;
  }
  const targets = [at(near), at(far)];
  const outcomes = await uploadToAll(broken(), targets, { partSize });
  for (const { reason } of outcomes) expect(reason).toMatchObject({ code: 'SOURCE_FAILED', cause });
  expect(outcomes[0].reason).not.toBe(outcomes[1].reason);
  expect([await near.keys(targets[0].key), await far.keys(targets[1].key)]).toEqual([[], []]);
  expect([await near.openUploads(), await far.openUploads()]).toEqual([[], []]);
});

test('a source that cannot be opened fails every target', async () => {
  const outcomes = await uploadToAll(fromFile(`${tempDirectory()}/no`), [at(near), at(far)]);
  expect(codes(outcomes)).toEqual(['SOURCE_FAILED', 'SOURCE_FAILED']);
});

test('an idle source is destroyed once no target is left', async () => {
  const source = new PassThrough();
  const targets = [at(near), { ...at(far), signal: new AbortController().signal }];
  const outcomes = await uploadToAll(source, targets, { signal: AbortSignal.timeout(20) });
  expect(codes(outcomes)).toEqual(['ABORTED', 'ABORTED']);
  expect(source.destroyed).toBe(true);
});

test('an empty source makes empty objects', async () => {
  const targets = [at(near), at(near)];
  await uploadToAll([], targets);
  for (const { key } of targets) expect(await near.read(key)).toHaveLength(0);
});

test.each([
  [[], {}, /targets/],
  [[null], {}, /targets/],
  [[{}], { maxMemory: -1 }, /maxMemory/],
  [[{}], { checkpoint: {} }, /checkpoint/],
])('targets %o sharing %o are refused as a whole', async (targets, shared, message) => {
  await expect(uploadToAll('data', targets, shared)).rejects.toThrow(message);
});
