import { crc32, gunzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { fromObject, fromUrl } from '../../lib/index.js';
import { answer, serve } from '../sources/url-server.js';
import { sha256 } from '../support/data.js';
import { fail } from '../support/faults.js';
import { useS3 } from '../support/s3.js';
import { placesFor } from './places.js';
import { asOtherStore, inputsFor, original, PART_SIZE, replay, runsOn } from './runs.js';
import { withSameCrc32 } from './same-crc32.js';

const s3 = await useS3();
const places = placesFor(s3);
const [inFile, inS3] = places.map((it) => it.newPlace);

describe.each(inputsFor(s3))('$kind', ({ newInput }) => {
  test.each(places)('goes on after a stop, with a checkpoint in $store', async ({ newPlace }) => {
    const { source } = await newInput();
    const { stopped, run, sent, expectStored } = runsOn(s3, newPlace());
    await stopped(source());
    const result = await run(source());
    expect(result).toMatchObject({ size: original.length, resumedBytes: 2 * PART_SIZE });
    expect(sent()).toEqual([3]);
    await expectStored(original);
  });

  test('has a part sent again that changed, though its CRC32 is the same', async () => {
    const changed = withSameCrc32(original, PART_SIZE + 77);
    expect(crc32(changed)).toBe(crc32(original));
    const { source, replace } = await newInput();
    const { stopped, run, sent, expectStored } = runsOn(s3, inFile());
    await stopped(source());
    await replace(changed);
    await run(source());
    expect(sent()).toEqual([2, 3]);
    await expectStored(changed);
  });
});

test('a URL is asked only for what is missing, and its secrets are not saved', async () => {
  const { url, requests } = await serve((_, response) => answer(response, original));
  const source = fromUrl(`${url.replace('//', '//me:hunter2@')}?signature=sesame`);
  const place = inS3();
  const { stopped, run, expectStored } = runsOn(s3, place);
  const params = { Metadata: { note: 'confidential' } };
  await stopped(source, { params });
  expect(await place.everything()).toContain('"identity"');
  expect(await place.everything()).not.toMatch(/hunter2|sesame|confidential|127\.0|test-secret/);
  await run(source, { params });
  expect(requests.at(-1)!.headers.range).toBe(`bytes=${2 * PART_SIZE}-`);
  await expectStored(original);
});

test('an object is asked only for what is missing', async () => {
  const key = s3.key();
  await s3.write(key, original);
  const source = fromObject({ client: asOtherStore(s3), bucket: s3.bucket, key });
  const { stopped, run, expectStored } = runsOn(s3, inFile());
  await stopped(source);
  await run(source);
  expect(s3.requests({ key }).at(-1)!.headers.range).toBe(`bytes=${2 * PART_SIZE}-`);
  await expectStored(original);
});

test('a weak ETag is no proof that a URL is unchanged', async () => {
  let content = original;
  const { url } = await serve((_, response) => answer(response, content, { etag: 'W/"same"' }));
  const { stopped, run, sent, expectStored } = runsOn(s3, inFile());
  await stopped(fromUrl(url));
  content = withSameCrc32(original, 0);
  await run(fromUrl(url));
  expect(sent()).toEqual([1, 3]);
  await expectStored(content);
});

test('a run that lacks only the completion asks a URL for nothing past its end', async () => {
  const content = original.subarray(0, 2 * PART_SIZE);
  const { url } = await serve((_, response) => answer(response, content));
  const { stopped, run, sent, expectStored } = runsOn(s3, inFile());
  await stopped(fromUrl(url));
  await run(fromUrl(url));
  expect(sent()).toEqual([]);
  await expectStored(content);
});

test('a compressed upload goes on, however its input is cut into chunks', async () => {
  const { key, stopped, run } = runsOn(s3, inFile());
  await stopped(replay(original), { gzip: true });
  expect(await run(original, { gzip: true })).toMatchObject({ resumedBytes: 2 * PART_SIZE });
  expect(sha256(gunzipSync(await s3.read(key)))).toBe(sha256(original));
});

test('a failure of the store keeps the parts, as a stop does', async () => {
  const { run, sent, expectStored } = runsOn(s3, inS3());
  s3.inject('CompleteMultipartUpload', fail(403, 'AccessDenied'));
  await expect(run(original)).rejects.toMatchObject({ uploadId: expect.any(String) });
  s3.reset();
  await run(original);
  expect(sent()).toEqual([]);
  await expectStored(original);
});

test.each(places)('a cancel removes the parts, and the checkpoint in $store', async (it) => {
  const place = it.newPlace();
  const { key, stopped, run } = runsOn(s3, place);
  await stopped();
  const cancel = new AbortController();
  const running = run(original, { signal: cancel.signal, beforeComplete: () => cancel.abort() });
  await expect(running).rejects.toMatchObject({ code: 'ABORTED', uploadId: undefined });
  expect(await s3.openUploads(key)).toEqual([]);
  expect(await place.leftovers()).toEqual([]);
});

test('a checkpoint that cannot be written fails the upload before anything is sent', async () => {
  const { key, run } = runsOn(s3, inS3());
  s3.inject('PutObject', fail(403, 'AccessDenied'));
  await expect(run(original)).rejects.toMatchObject({ code: 'CHECKPOINT_FAILED' });
  expect(s3.requests({ key })).toEqual([]);
});
