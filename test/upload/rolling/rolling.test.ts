import { PassThrough } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { gunzipSync } from 'node:zlib';
import { expect, test, vi } from 'vitest';
import { createMemoryBudget, uploadRolling } from '../../../lib/index.js';
import { KiB, MiB, seededBytes, seededChunks, sha256 } from '../../support/data.js';
import { hold } from '../../support/faults.js';
import { useS3 } from '../../support/s3.js';
import { newSeries, settle } from './rolling-support.js';

const s3 = await useS3();

test('objects appear by size and by age, between records, and none is empty', async () => {
  const { options, texts } = newSeries(s3);
  const log = new PassThrough();
  const segments = uploadRolling(log, { ...options, maxBytes: 8, maxAgeMs: 50, delimiter: '\r\n' });

  log.write('a\r\nb\r\nc\r\nd\r');
  await segments.next();
  await segments.next();
  await sleep(200);
  expect(await texts()).toEqual(['a\r\nb\r\n', 'c\r\n']);

  log.write('\n');
  expect((await segments.next()).value).toMatchObject({ index: 2, size: 3 });
  log.end();
  expect((await segments.next()).done).toBe(true);
  expect(await texts()).toEqual(['a\r\nb\r\n', 'c\r\n', 'd\r\n']);
});

test('a cut by age waits for the end of a record that was too long to hold back', async () => {
  const { options, objects } = newSeries(s3);
  const log = new PassThrough();
  const onProgress = vi.fn();
  const running = settle(
    uploadRolling(log, { ...options, maxAgeMs: 20, delimiter: '\n', onProgress }),
  );
  log.write('x'.repeat(2 * MiB));
  await vi.waitFor(() => expect(onProgress).toHaveBeenCalled(), 30_000);
  await sleep(50);
  log.end('\nnext\n');
  await running;
  expect((await objects()).map((it) => it.length)).toEqual([2 * MiB + 1, 5]);
});

test('an empty source makes no object', async () => {
  const { options, texts } = newSeries(s3);
  expect(await settle(uploadRolling([], { ...options, maxBytes: 1 }))).toEqual({ results: [] });
  expect(await texts()).toEqual([]);
});

test.each([1 * MiB, 5 * MiB, 64 * MiB])(
  'segments of many parts are cut at the exact byte within a budget of %i',
  async (bytes) => {
    const { options, objects } = newSeries(s3);
    const maxMemory = createMemoryBudget(bytes);
    const progress = [];
    const { results } = await settle(
      uploadRolling(seededChunks(13 * MiB), {
        ...options,
        maxBytes: 6 * MiB,
        partSize: 5 * MiB,
        maxMemory,
        onProgress: ({ uploaded }) => progress.push(uploaded),
      }),
    );
    expect(results.map((it) => it.size)).toEqual([6 * MiB, 6 * MiB, MiB]);
    expect(sha256(Buffer.concat(await objects()))).toBe(sha256(seededBytes(13 * MiB)));
    expect(progress).toEqual(progress.toSorted((a, b) => a - b));
    expect(progress.at(-1)).toBe(13 * MiB);
    expect(maxMemory.reserved).toBe(0);
  },
);

test('each compressed segment is a whole gzip file', async () => {
  const { options, objects } = newSeries(s3);
  await settle(
    uploadRolling('one\ntwo\nsix', { ...options, maxBytes: 5, delimiter: '\n', gzip: true }),
  );
  expect((await objects()).map((it) => String(gunzipSync(it)))).toEqual(['one\n', 'two\n', 'six']);
});

test('reading goes on while a segment completes, but not without end', async () => {
  const { key, options, objects, texts } = newSeries(s3);
  const store = hold();
  s3.inject({ operation: 'PutObject', key: key(0) }, store);
  let read = 0;
  function* chunks() {
    while (read < 20) yield Buffer.alloc(KiB, read++);
  }
  const running = settle(uploadRolling(chunks(), { ...options, maxBytes: KiB }));

  await vi.waitFor(() => expect(read).toBeGreaterThan(3), 30_000);
  await sleep(100);
  expect(read).toBeLessThan(7);
  expect(await texts()).toEqual([]);
  store.release();
  expect((await running).results.map((it) => it.index)).toEqual([...Array(20).keys()]);
  expect((await objects()).map((it) => it[0])).toEqual([...Array(20).keys()]);
});

test.each([
  [{ maxBytes: 0 }, /maxBytes/],
  [{ maxBytes: '5MB' }, /maxBytes/],
  [{ maxAgeMs: 2 ** 31 }, /maxAgeMs/],
  [{ maxBytes: undefined }, /maxBytes or maxAgeMs/],
  [{ delimiter: '' }, /delimiter/],
  [{ delimiter: 10 }, /delimiter/],
  [{ delimiter: Buffer.alloc(KiB + 1) }, /delimiter .* 1024 bytes/],
  [{ key: 'log' }, /function/],
  [{ key: ({ startedAt }) => startedAt.toISOString() }, /different key for each index/],
  [{ key: ({ index }) => index }, /key/],
  [{ size: 10 }, /size/],
  [{ checkpoint: {} }, /checkpoint/],
  [{ partSize: 1 }, /partSize/],
  [{ maxbytes: 1 }, /maxbytes/],
])('%o is refused before any request', async (wrong, message) => {
  const { options } = newSeries(s3);
  const { error } = await settle(uploadRolling('data', { ...options, maxBytes: 2, ...wrong }));
  expect(error).toMatchObject({ code: 'INVALID_OPTION', message: expect.stringMatching(message) });
  expect(s3.requests()).toEqual([]);
});
