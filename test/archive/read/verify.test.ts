import { readdirSync, readFileSync } from 'node:fs';
import { DeleteObjectCommand, PutObjectCommand } from '@aws-sdk/client-s3';
import { describe, expect, test } from 'vitest';
import { archive, listArchive, restore, verifyArchive } from '../../../lib/index.js';
import { fail } from '../../support/faults.js';
import { useS3 } from '../../support/s3.js';
import { tempDirectory } from '../../support/temp.js';
import { archiveHelpers, digests, filesIn } from '../harness.js';
import { all, failuresOf, rot, writeDescribed } from './harness.js';

const s3 = await useS3();
const { client, bucket } = s3;
const { jobFor } = archiveHelpers(s3);
const withoutCrc = s3.createClient({ requestChecksumCalculation: 'WHEN_REQUIRED' });
const putPlain = (Key: string, Body: string) =>
  withoutCrc.send(new PutObjectCommand({ Bucket: bucket, Key, Body }));

test('every source that differs, or cannot be looked at, is named', async () => {
  const names = ['bytes', 'denied', 'headers', 'plain', 'rewritten', 'same', 'size'];
  const job = await jobFor(Object.fromEntries(names.map((it) => [it, 'old'])));
  await archive({ client, ...job });
  const { prefix } = job.source;
  await s3.write(`${prefix}bytes`, 'new');
  await putPlain(`${prefix}plain`, 'new');
  await putPlain(`${prefix}rewritten`, 'old');
  await s3.write(`${prefix}size`, 'longer');
  await writeDescribed(s3, `${prefix}headers`, 'old');
  s3.inject({ key: `${prefix}denied` }, fail(403, 'AccessDenied'));
  expect(await failuresOf(verifyArchive({ client, bucket, key: job.key }))).toEqual({
    bytes: 'CHECKSUM_MISMATCH',
    denied: 'ACCESS_DENIED',
    headers: 'SOURCE_CHANGED',
    plain: 'CHECKSUM_MISMATCH',
    size: 'SIZE_MISMATCH',
  });
});

test('a source is read only if it has no CRC32, and what is not compared is noted', async () => {
  const job = await jobFor({ crc: 'crc', gone: 'gone' });
  const { prefix } = job.source;
  await putPlain(`${prefix}plain`, 'plain');
  await archive({ client, ...job });
  await client.send(new DeleteObjectCommand({ Bucket: bucket, Key: `${prefix}gone` }));
  const at = { client, bucket, key: job.key };
  const reads = () =>
    s3.requests({ operation: 'GetObject', where: (it) => it.key.startsWith(prefix) });

  s3.reset();
  const notes = [];
  const quick = await verifyArchive({ ...at, quick: true, onNote: (it) => notes.push(it) });
  expect(quick).toMatchObject({
    members: 3,
    compared: 1,
    notes: { 'source-gone': 1, 'etag-only': 1 },
  });
  expect(notes).toContainEqual({ kind: 'etag-only', name: 'plain' });
  expect(reads()).toEqual([]);
  expect(await verifyArchive(at)).toEqual({
    members: 3,
    size: 12,
    compared: 2,
    notes: { 'source-gone': 1 },
  });
  expect(reads().map((it) => it.key)).toEqual([`${prefix}plain`]);
});

test('an archive that is cold, or has no index, or does not exist, is not verified', async () => {
  const job = await jobFor({ a: 'a', b: 'b' });
  await archive({ client, ...job, params: { StorageClass: 'DEEP_ARCHIVE' } });
  const at = { client, bucket, key: job.key };
  expect(await failuresOf(verifyArchive(at))).toEqual({
    [`s3://${bucket}/${job.key}`]: 'SOURCE_FAILED',
  });
  expect(await all(listArchive(at))).toHaveLength(2);
  await expect(verifyArchive({ ...at, key: `${job.source.prefix}a` })).rejects.toThrow('has no');
  await expect(verifyArchive({ ...at, key: 'typo' })).rejects.toThrow('does not exist');
});

describe('archives with version 1 of the index', async () => {
  const fixtures = new URL('../fixtures/', import.meta.url);
  const files = { 'a.txt': 'first\n', 'b/é.txt': 'second\n' };
  for (const name of readdirSync(fixtures).filter((it) => /^(volumes|version-1)/.test(it))) {
    await s3.write(name, readFileSync(new URL(name, fixtures)));
  }
  await s3.write('sample/a.txt', files['a.txt']);

  test.each(['version-1.tar.gz', 'volumes.tar'])('%s is listed and restored', async (key) => {
    const [at, directory, prefix] = [{ client, bucket, key }, tempDirectory(), s3.key('')];
    const members = (await all(listArchive(at))).filter((it) => !it.skipped);
    expect(members.map((it) => it.name)).toEqual(Object.keys(files));
    await restore({ ...at, to: directory });
    expect(filesIn(directory)).toEqual(digests(files));
    const { notes } = await restore({ ...at, to: { bucket, prefix } });
    expect(notes['no-metadata']).toBe(2);
    expect(`${await s3.read(`${prefix}b/é.txt`)}`).toBe(files['b/é.txt']);
  });

  test('they are verified, and a skipped object is named', async () => {
    expect(await verifyArchive({ client, bucket, key: 'volumes.tar' })).toEqual({
      members: 2,
      size: 13,
      compared: 1,
      notes: { 'no-metadata': 1, 'source-gone': 1 },
    });
    const verifying = verifyArchive({ client, bucket, key: 'version-1.tar.gz' });
    expect(await failuresOf(verifying)).toEqual({ 'gone.txt': 'SOURCE_FAILED' });
  });

  test.each([
    ['on the way', 1],
    ['in the store', Infinity],
  ])(
    "a member of a plain tar that is damaged %s is caught by its source's MD5",
    async (_, times) => {
      s3.inject({ operation: 'GetObject', key: 'volumes.00001.tar', times }, rot(513));
      const to = tempDirectory();
      const restoring = restore({ client, bucket, key: 'volumes.tar', to });
      expect(await failuresOf(restoring)).toEqual({ 'a.txt': 'CHECKSUM_MISMATCH' });
      expect(Object.keys(filesIn(to))).toEqual(['b/é.txt']);
    },
  );

  test("a member whose source's ETag was no MD5, as under KMS, is restored and noted", async () => {
    const [key, to] = [s3.key('kms.tar'), tempDirectory()];
    const index = `${await s3.read('volumes.00001.tar.index.ndjson')}`;
    await s3.write(key, await s3.read('volumes.00001.tar'));
    await s3.write(`${key}.index.ndjson`, index.replace('eb260e9a', '00000000'));
    expect((await restore({ client, bucket, key, to })).notes).toEqual({ 'no-checksum': 1 });
    expect(filesIn(to)).toEqual(digests({ 'a.txt': 'first\n' }));
  });
});
