import { cpSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { PassThrough } from 'node:stream';
import { S3 } from '@aws-sdk/client-s3';
import { expect, onTestFinished, test, vi } from 'vitest';
import { startLocalS3 } from '../../../dev/s3/server.js';
import { bucketHelpers } from '../../support/bucket.js';
import { MiB, seededBytes, sha256, sha256OfStream } from '../../support/data.js';
import { tempDirectory } from '../../support/temp.js';

const Bucket = 'test-bucket';
const at = { Bucket, Key: 'object' };

async function start(directory = tempDirectory()) {
  const server = await startLocalS3({ directory, buckets: [Bucket] });
  const api = new S3({ endpoint: server.url, forcePathStyle: true, maxAttempts: 1 });
  onTestFinished(server.close);
  const blobs = () => readdirSync(join(directory, 'blobs'));
  return { directory, api, blobs, ...bucketHelpers(api, Bucket) };
}

/** The directory as a kill would leave it. */
function snapshot(directory: string | URL): string {
  const copy = tempDirectory();
  cpSync(directory, copy, { recursive: true });
  return copy;
}

test('objects and open uploads survive a kill, and a half-received body does not', async () => {
  const before = await start();
  await before.write('kept', 'bytes');
  const id = { ...at, UploadId: (await before.api.createMultipartUpload(at)).UploadId };
  const { ETag } = await before.api.uploadPart({ ...id, PartNumber: 1, Body: 'part' });
  const Body = new PassThrough();
  Body.write(seededBytes(MiB));
  const cancel = new AbortController();
  const unfinished = before.api.putObject(
    { Bucket, Key: 'half', Body, ContentLength: 2 * MiB },
    { abortSignal: cancel.signal },
  );
  await vi.waitFor(() => expect(before.blobs()).toHaveLength(3), 20_000);

  const after = await start(snapshot(before.directory));
  expect(after.blobs()).toHaveLength(2);
  await after.api.completeMultipartUpload({
    ...id,
    MultipartUpload: { Parts: [{ PartNumber: 1, ETag }] },
  });
  expect(await after.keys()).toEqual(['kept', 'object']);
  expect(`${await after.read('kept')} ${await after.read('object')}`).toBe('bytes part');

  cancel.abort();
  await expect(unfinished).rejects.toThrow('aborted');
  await vi.waitFor(() => expect(before.blobs()).toHaveLength(2), 20_000);
});

test('a directory in format 1 is read, and one in a later format is refused', async () => {
  const sample = new URL('fixtures/format-1', import.meta.url);
  const { read, openUploads, api } = await start(snapshot(sample));
  expect(`${await read('object')}`).toBe('stored');
  const [{ Key, UploadId }] = await openUploads();
  expect((await api.listParts({ Bucket, Key, UploadId })).Parts).toMatchObject([{ Size: 4 }]);

  const directory = snapshot(sample);
  const record = join(directory, 'objects', readdirSync(join(directory, 'objects'))[0]);
  writeFileSync(
    record,
    JSON.stringify({ ...JSON.parse(readFileSync(record, 'utf8')), version: 2 }),
  );
  await expect(startLocalS3({ directory })).rejects.toThrow('is in format 2, not 1');
});

test('keys never become paths', async () => {
  const parent = tempDirectory();
  const { write, read, keys, api } = await start(join(parent, 'a', 'b'));
  const awkward = [
    '../../escaped',
    '/rooted',
    'a',
    'a/',
    'a/./b',
    'line\r\n<&#13;>',
    'é'.repeat(512),
  ];
  for (const key of awkward) await write(key, key);
  expect(await keys()).toEqual(awkward);
  for (const key of awkward) expect(`${await read(key)}`).toBe(key);
  expect(readdirSync(parent, { recursive: true }).join()).not.toMatch(/escaped|rooted/);
  await api.deleteObjects({ Bucket, Delete: { Objects: awkward.map((Key) => ({ Key })) } });
  expect(await keys()).toEqual([]);
});

test('a download outlives its object, and no bytes stay on disk after it', async () => {
  const { api, blobs } = await start();
  const id = { ...at, UploadId: (await api.createMultipartUpload(at)).UploadId };
  const Body = seededBytes(8 * MiB);
  const Parts = [];
  for (const PartNumber of [1, 2, 3, 4]) {
    Parts.push({ PartNumber, ETag: (await api.uploadPart({ ...id, PartNumber, Body })).ETag });
  }
  await api.completeMultipartUpload({ ...id, MultipartUpload: { Parts: Parts.slice(0, 3) } });
  expect(blobs()).toHaveLength(3);

  const download = await api.getObject(at);
  await api.deleteObject(at);
  expect(await sha256OfStream(download.Body as AsyncIterable<Buffer>)).toBe(
    sha256(Buffer.concat([Body, Body, Body])),
  );
  await vi.waitFor(() => expect(blobs()).toEqual([]), 20_000);
});
