import { expect, test } from 'vitest';
import { upload } from '../../lib/index.js';
import { seededBytes } from '../support/data.js';
import { delay, goSilent, loseReply } from '../support/faults.js';
import { failureOf, PART, useUploads } from '../upload/setup.js';

const { s3, options, stores } = await useUploads();
const bytes = seededBytes(PART + 1);
const COMPLETE = 'CompleteMultipartUpload';

test('a completion that is silent for several stall timeouts is waited for, and sent once', async () => {
  const slow = s3.inject(COMPLETE, delay(1500));
  await stores(bytes, bytes, { stallTimeoutMs: 400 });
  expect(slow.hits).toBe(1);
});

test('if its reply never comes, polling finds the object and closes the connection', async () => {
  let closed;
  const lost = s3.inject(COMPLETE, (...args) => (closed = loseReply('silence')(...args)));
  await stores(bytes, bytes, { stallTimeoutMs: 400, retry: { attempts: 1 } });
  await closed;
  expect(lost.hits).toBe(1);
});

test('one that never ends is given up after three long waits', async () => {
  const silent = s3.inject(COMPLETE, goSilent());
  const key = s3.key();
  const error = await failureOf(upload(bytes, options(key, { stallTimeoutMs: 100 })));
  expect([error.code, silent.hits, await s3.openUploads(key)]).toEqual(['STORE_FAILED', 3, []]);
});

test('a cancel does not sit out the long wait', async () => {
  const [key, cancel] = [s3.key(), new AbortController()];
  s3.inject(COMPLETE, goSilent());
  void s3.inject('HeadObject', (_, proceed) => proceed()).reached.then(() => cancel.abort());
  const more = { stallTimeoutMs: 400, signal: cancel.signal };
  expect((await failureOf(upload(bytes, options(key, more)))).code).toBe('ABORTED');
  expect(s3.requests('HeadObject').length).toBeLessThanOrEqual(2);
  expect([await s3.exists(key), await s3.openUploads(key)]).toEqual([false, []]);
});
