import { readdirSync } from 'node:fs';
import { PassThrough } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { afterEach, expect, test, vi } from 'vitest';
import { createMemoryBudget, createUploadStream, upload } from '../../lib/index.js';
import { KiB, MiB, seededBytes, seededChunks } from '../support/data.js';
import { delay, fail, hold } from '../support/faults.js';
import { tempDirectory } from '../support/temp.js';
import { PART, useUploads } from './setup.js';

const { s3, options, stores, fails, expectBytes, expectStored } = await useUploads();
afterEach(() => void vi.unstubAllEnvs());

test('with a slow store, reading stays at most one budget ahead', async () => {
  s3.inject('UploadPart', delay(100));
  let read = 0;
  let stored = 0;
  let lead = 0;
  async function* counted() {
    for await (const chunk of seededChunks(5 * PART)) {
      lead = Math.max(lead, read - stored);
      read += chunk.length;
      yield chunk;
    }
  }
  const onProgress = ({ uploaded }) => (stored = uploaded);
  await stores(counted(), seededBytes(5 * PART), { maxMemory: 2 * PART, onProgress });
  expect(lead).toBe(2 * PART);
});

test('no more parts are in flight than concurrency allows', async () => {
  const gate = hold();
  const held = s3.inject('UploadPart', gate);
  const bytes = seededBytes(2 * PART + 1);
  const storing = stores(bytes, bytes, { concurrency: 2 });
  await vi.waitUntil(() => held.hits >= 2, { timeout: 30_000, interval: 5 });
  // Time for a third part, of one byte, to arrive if it could.
  await sleep(100);
  gate.release();
  await storing;
  expect(s3.peakPartsInFlight()).toBe(2);
});

test('a part larger than the budget goes through a file that has no name', async () => {
  const directory = tempDirectory();
  vi.stubEnv('TMPDIR', directory);
  s3.inject({ operation: 'UploadPart', nth: 1 }, fail());
  const maxMemory = createMemoryBudget(MiB);
  await stores(seededChunks(2 * PART + 9), seededBytes(2 * PART + 9), { maxMemory });
  expect([readdirSync(directory), maxMemory.reserved]).toEqual([[], 0]);
});

test('a temporary directory that cannot be used is named', async () => {
  vi.stubEnv('TMPDIR', `${tempDirectory()}/missing`);
  const error = await fails(seededChunks(PART), { maxMemory: MiB });
  expect([error.code, error.message]).toEqual([
    'SPOOL_FAILED',
    expect.stringMatching(/missing.*TMPDIR/),
  ]);
});

test('1,000 uploads, 50 at a time, share one budget with sources that stay idle', async () => {
  const maxMemory = createMemoryBudget(2 * PART);
  const idle = [1, 2, 3].map((seed) => {
    const source = new PassThrough();
    source.write(seededBytes(KiB, seed));
    return { seed, source, uploading: upload(source, options(s3.key(), { maxMemory })) };
  });

  let mostReserved = 0;
  const onProgress = () => (mostReserved = Math.max(mostReserved, maxMemory.reserved));
  const seeds = Array(1000).keys();
  async function worker() {
    for (const seed of seeds) {
      const bytes = seededBytes(KiB, seed);
      const { key } = await upload([bytes], options(s3.key(), { maxMemory, onProgress }));
      await expectBytes(key, bytes);
    }
  }
  await Promise.all(Array.from({ length: 50 }, worker));

  for (const { seed, source, uploading } of idle) {
    source.end('!');
    await expectStored(
      (await uploading).key,
      Buffer.concat([seededBytes(KiB, seed), Buffer.from('!')]),
    );
  }
  expect(await s3.openUploads()).toEqual([]);
  expect(mostReserved).toBeLessThanOrEqual(maxMemory.bytes);
  expect(maxMemory.reserved).toBe(0);
});

test.each([PART, 2 * PART + 1])(
  'a paused upload of %i bytes gives its memory to others',
  async (size) => {
    const maxMemory = createMemoryBudget(PART);
    const paused = createUploadStream(options(s3.key(), { maxMemory }));
    paused.pauseUpload();
    paused.end(seededBytes(size));
    await vi.waitUntil(() => maxMemory.reserved === PART, { timeout: 30_000, interval: 5 });
    await stores(seededChunks(PART + 1, 2), seededBytes(PART + 1, 2), { maxMemory });
    paused.resumeUpload();
    await expectStored((await paused.result).key, seededBytes(size));
  },
);

test.each([PART, 2 * PART + 1])(
  'an upload of %i bytes in an outage gives its memory to others',
  async (size) => {
    const maxMemory = createMemoryBudget(PART);
    const key = s3.key();
    const outage = s3.inject({ key }, fail());
    const waiting = upload(seededChunks(size), options(key, { maxMemory, retry: {} }));
    await outage.reached;
    await stores(seededChunks(PART + 1, 2), seededBytes(PART + 1, 2), { maxMemory });
    outage.remove();
    await expectStored((await waiting).key, seededBytes(size));
  },
);

test('the event loop keeps turning while one large chunk is read', async () => {
  // Each look at the clock finds that a millisecond has gone by, so no real time is measured.
  let nowMs = 0;
  const clock = vi.spyOn(performance, 'now').mockImplementation(() => nowMs++);
  const held = [];
  let last = 0;
  const maxMemory = createMemoryBudget(64 * MiB);
  const take = vi.spyOn(maxMemory.pool, 'take');
  let turning = setImmediate(function turn() {
    held.push(take.mock.calls.length - last);
    last = take.mock.calls.length;
    turning = setImmediate(turn);
  });
  const bytes = seededBytes(2 * PART);
  await stores(bytes, bytes, { maxMemory, stallTimeoutMs: 1e9 }).finally(() => {
    clearImmediate(turning);
    clock.mockRestore();
  });
  expect(last).toBeGreaterThanOrEqual(bytes.length / maxMemory.pool.blockSize);
  expect(held.reduce((a, b) => Math.max(a, b))).toBeLessThanOrEqual(4);
});

test('progress follows what is stored, never goes back, and ends at the size', async () => {
  s3.inject({ operation: 'UploadPart', partNumber: 2, times: 2 }, fail());
  const size = 2 * PART + 7;
  const seen = [];
  const onProgress = (progress) => {
    const acknowledged = s3.requests('UploadPart').filter((it) => it.status === 200);
    seen.push({ ...progress, most: acknowledged.length * PART });
  };
  await stores(seededChunks(size), seededBytes(size), { onProgress, expectedSize: PART });
  const uploaded = seen.map((it) => it.uploaded);
  expect(uploaded).toEqual(uploaded.toSorted((a, b) => a - b));
  expect(
    seen.filter((it) => it.uploaded > Math.min(it.most, it.read) || it.read > it.total),
  ).toEqual([]);
  expect(seen.at(-1)).toMatchObject({ read: size, uploaded: size, total: size });
});
