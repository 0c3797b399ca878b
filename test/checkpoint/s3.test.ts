import { expect, test } from 'vitest';
import { s3Checkpoint } from '../../lib/checkpoint/s3.js';
import { cutDownload, fail, goSilent, loseReply } from '../support/faults.js';
import { useS3 } from '../support/s3.js';
import { context, part, parts, plan, upload } from './samples.js';

const s3 = await useS3();
const { client, bucket } = s3;
const open = (key: string, changes = {}) =>
  s3Checkpoint({ client, bucket, key }).open({ ...context, ...changes });

test('what a save writes does not grow with the number of parts', async () => {
  const key = s3.key();
  const journal = open(key);
  await journal.begin(upload, plan);
  for (const rest = parts(1000); rest.length > 0;) {
    await Promise.all(rest.splice(0, 40).map((it) => journal.record(upload, it)));
  }
  const sizes = s3.requests('PutObject').map((it) => Number(it.headers['content-length']));
  expect(Math.max(...sizes)).toBeLessThan(100 * 200);
  expect(await s3.keys(`${key}.pages/`)).toHaveLength(10);
  expect((await open(key).load())?.parts).toHaveLength(1000);
});

test('failed requests, lost replies and broken downloads are tried again', async () => {
  const key = s3.key();
  const faults = [
    s3.inject({ every: 4 }, fail(503, 'SlowDown')),
    s3.inject({ operation: 'PutObject', nth: 1 }, loseReply()),
  ];
  const journal = open(key);
  await journal.begin(upload, plan);
  await journal.record(upload, part(1));
  faults.push(s3.inject({ operation: 'GetObject', times: 2 }, cutDownload(50)));
  expect(await open(key).load()).toMatchObject({ upload, parts: [part(1)] });
  expect(faults.map((it) => it.hits)).not.toContain(0);
});

test('a place that may not be written is noticed on loading', async () => {
  s3.inject('PutObject', fail(403, 'AccessDenied'));
  await expect(open(s3.key()).load()).rejects.toMatchObject({
    code: 'CHECKPOINT_FAILED',
    message: expect.stringMatching(/could not be written.*AccessDenied/),
  });
});

test('a missing bucket is not taken for a missing checkpoint', async () => {
  const journal = s3Checkpoint({ client, bucket: 'no-such-bucket', key: 'a' }).open(context);
  await expect(journal.load()).rejects.toThrow(/could not be read.*NoSuchBucket/);
});

test('clearing leaves alone the objects beside it', async () => {
  const key = s3.key();
  const neighbours = [`${key}.pages/notes.txt`, `${key}2`];
  for (const it of neighbours) await s3.write(it, 'text');
  const journal = open(key);
  await journal.begin(upload, plan);
  await journal.record(upload, part(1));
  await journal.clear();
  expect(await s3.keys(key)).toEqual(neighbours);
});

test('a cancel ends a wait for the store, and the checkpoint can still be cleared', async () => {
  const key = s3.key();
  const cancel = new AbortController();
  const journal = open(key, { signal: cancel.signal });
  await journal.begin(upload, plan);
  const silence = s3.inject({ operation: 'GetObject', times: 1 }, goSilent());
  void silence.reached.then(() => cancel.abort());
  await expect(journal.load()).rejects.toMatchObject({ code: 'CHECKPOINT_FAILED' });
  await journal.clear();
  expect(await s3.keys(key)).toEqual([]);
});

test.each([
  [{ client: undefined }, /S3Client/],
  [{ bucket: '' }, /bucket/],
  [{ key: undefined }, /key/],
  [{ key: 'k'.repeat(1020) }, /1,?024/],
])('a bad place is refused at once (%#)', (change, message) => {
  const place = { client, bucket, key: 'a', ...change } as Parameters<typeof s3Checkpoint>[0];
  expect(() => s3Checkpoint(place)).toThrow(message);
});
