import { text } from 'node:stream/consumers';
import { expect, test } from 'vitest';
import { archive, extract, s3Checkpoint } from '../../lib/index.js';
import { clientWithHosts } from '../s3/hosts.js';
import { seededBytes } from '../support/data.js';
import { fail } from '../support/faults.js';
import { PART, useUploads } from '../upload/setup.js';
import { context, parts, plan, upload } from './samples.js';

const { s3, stores } = await useUploads();
const R2 = 'https://account.r2.cloudflarestorage.com';
const placeAt = (endpoint?: string) => ({
  client: clientWithHosts(s3, { endpoint }).client,
  bucket: s3.bucket,
});

/** Answers 429 to a write or a delete within a second of the last one at that key. */
function limitWrites() {
  const writtenAtMs = new Map<string, number>();
  s3.inject({ operation: ['PutObject', 'DeleteObject'] }, (request, proceed) => {
    const sinceMs = performance.now() - (writtenAtMs.get(request.key) ?? -Infinity);
    if (sinceMs < 1000) return fail(429, 'TooManyRequests')(request, proceed);
    writtenAtMs.set(request.key, performance.now());
    return proceed();
  });
}
const throttled = () => s3.requests({ where: ({ status }) => status === 429 });

test.each([R2, 'https://storage.googleapis.com'])(
  'an upload with a checkpoint at %s is never throttled, and leaves nothing',
  async (endpoint) => {
    limitWrites();
    const place = { ...placeAt(endpoint), key: s3.key() };
    const bytes = seededBytes(2 * PART + 1);
    const more = { client: place.client, checkpoint: s3Checkpoint(place), concurrency: 1 };
    await stores(bytes, bytes, more);
    expect([throttled(), await s3.keys(place.key)]).toEqual([[], []]);
  },
);

test('saves in quick succession go to other pages, which are then refilled, and a later run reads them all', async () => {
  limitWrites();
  const key = s3.key();
  const journal = s3Checkpoint({ ...placeAt(R2), key }).open(context);
  const [last, ...saved] = parts(6);
  await journal.begin(upload, plan);
  for (const part of saved) await journal.record(upload, part);
  const pages = await s3.keys(`${key}.pages/`);
  expect(pages.length).toBeGreaterThan(1);

  await new Promise((resolve) => setTimeout(resolve, 1100));
  await journal.record(upload, last!);
  expect([throttled(), await s3.keys(`${key}.pages/`)]).toEqual([[], pages]);
  const loaded = await s3Checkpoint({ ...placeAt(R2), key })
    .open(context)
    .load();
  expect(loaded?.parts.sort((a, b) => a.number - b.number)).toEqual(parts(6));
});

test('another store keeps one page', async () => {
  const key = s3.key();
  const journal = s3Checkpoint({ ...placeAt(), key }).open(context);
  await journal.begin(upload, plan);
  for (const part of parts(5)) await journal.record(upload, part);
  expect(await s3.keys(`${key}.pages/`)).toHaveLength(1);
});

test("an archive's work files are never throttled, and are removed", async () => {
  limitWrites();
  const { client, bucket } = placeAt(R2);
  const prefix = s3.key('');
  await s3.write(`${prefix}large`, seededBytes(PART + 1));
  await s3.write(`${prefix}small`, 'text');
  const target = { client, bucket, key: s3.key('out.tar') };
  const work = { bucket, prefix: s3.key('') };
  await archive({ ...target, source: { bucket, prefix }, work, partSize: PART });
  expect(await text(await extract({ ...target, member: 'small' }))).toBe('text');
  const onWorkFiles = throttled().filter(({ key }) => key.startsWith(work.prefix));
  expect([onWorkFiles, await s3.keys(work.prefix)]).toEqual([[], []]);
});
