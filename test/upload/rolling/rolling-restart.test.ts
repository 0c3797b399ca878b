import { expect, onTestFinished, test, vi } from 'vitest';
import { uploadRolling } from '../../../lib/index.js';
import { MiB, seededBytes, sha256 } from '../../support/data.js';
import { fail } from '../../support/faults.js';
import { useS3 } from '../../support/s3.js';
import { tempDirectory } from '../../support/temp.js';
import { newSeries, settle } from './rolling-support.js';

const s3 = await useS3();

/** Another writer takes the key just before our request for it is served. */
function takeKey(operation, key) {
  s3.inject({ operation, key, times: 1 }, async (_, proceed) => {
    await s3.write(key, 'theirs');
    return proceed();
  });
}

test('a restart continues after the segments that exist', async () => {
  const { options, texts } = newSeries(s3);
  await settle(uploadRolling('abcde', { ...options, maxBytes: 1 }));
  s3.reset();
  const { results } = await settle(uploadRolling('fg', { ...options, maxBytes: 1 }));
  expect(results.map((it) => it.index)).toEqual([5, 6]);
  expect(await texts()).toEqual([...'abcdefg']);
  expect(s3.requests('PutObject').map((it) => it.headers['if-none-match'])).toEqual(['*', '*']);
});

test('a segment that exists beyond a gap is skipped too', async () => {
  const { key, options, texts } = newSeries(s3);
  await s3.write(key(1), 'old');
  await settle(uploadRolling('ab', { ...options, maxBytes: 1 }));
  expect(await texts()).toEqual(['a', 'old', 'b']);
});

test('a segment whose key is taken meanwhile moves to a later key, and the order is kept', async () => {
  const { key, options, texts } = newSeries(s3);
  takeKey('PutObject', key(1));
  const { results, error } = await settle(uploadRolling('abcdefghij', { ...options, maxBytes: 1 }));
  expect(error).toBeUndefined();
  expect(await texts()).toEqual(['a', 'theirs', ...'bcdefghij']);
  expect(await Promise.all(results.map(async (it) => String(await s3.read(it.key))))).toEqual([
    ...'abcdefghij',
  ]);
});

test('a segment of many parts also moves to a later key', async () => {
  const { key, options, objects } = newSeries(s3);
  const bytes = seededBytes(7 * MiB);
  takeKey('CompleteMultipartUpload', key(0));
  await settle(uploadRolling(bytes, { ...options, maxBytes: 6 * MiB, partSize: 5 * MiB }));
  const [theirs, ...ours] = await objects();
  expect(String(theirs)).toBe('theirs');
  expect(sha256(Buffer.concat(ours))).toBe(sha256(bytes));
  expect(await s3.openUploads()).toEqual([]);
});

test('a writer that is denied HeadObject still finds a free one in few tries', async () => {
  const { key, options, texts } = newSeries(s3);
  for (let index = 0; index < 20; index++) await s3.write(key(index), 'old');
  s3.inject('HeadObject', fail(403, 'AccessDenied'));
  const { error } = await settle(uploadRolling('new', { ...options, maxBytes: 9 }));
  expect(error).toBeUndefined();
  expect(await texts()).toEqual([...Array(20).fill('old'), 'new']);
  expect(s3.requests('PutObject').length).toBeLessThan(8);
});

test('without a usable disk segments are still stored, and a taken key is an error', async () => {
  vi.stubEnv('TMPDIR', `${tempDirectory()}/missing`);
  onTestFinished(() => void vi.unstubAllEnvs());
  const { key, options, texts } = newSeries(s3);
  takeKey('PutObject', key(1));
  const { error } = await settle(uploadRolling('ab', { ...options, maxBytes: 1 }));
  expect(error.code).toBe('ALREADY_EXISTS');
  expect(await texts()).toEqual(['a', 'theirs']);
});
