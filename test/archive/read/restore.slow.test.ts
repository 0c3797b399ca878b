import * as fs from 'node:fs';
import { join } from 'node:path';
import { DeleteObjectCommand, PutObjectCommand } from '@aws-sdk/client-s3';
import { describe, expect, test } from 'vitest';
import { keptParams } from '../../../lib/archive/restore/params.js';
import { archive, listArchive, restore, verifyArchive } from '../../../lib/index.js';
import { KiB, MiB, seededBytes } from '../../support/data.js';
import { fail, goSilent } from '../../support/faults.js';
import { useS3 } from '../../support/s3.js';
import { tempDirectory } from '../../support/temp.js';
import { archiveHelpers, digests, type Files, unpacked, filesIn } from '../harness.js';
import { all, EXTENSIONS, failuresOf, objectsUnder, rot, writeDescribed } from './harness.js';

const s3 = await useS3();
const { client, bucket } = s3;
const { jobFor, indexOf, extracted } = archiveHelpers(s3);
const remove = (Key: string) => s3.observer.send(new DeleteObjectCommand({ Bucket: bucket, Key }));
const newPrefix = () => ({ bucket, prefix: s3.key('') });

async function archived(files: Files, name?: string, more = {}) {
  const job = await jobFor(files, name);
  await archive({ client, ...job, ...more });
  return { client, bucket, key: job.key };
}

describe.each(EXTENSIONS)('a %s', (extension) => {
  test('gives back every key, byte, header and metadata entry, across volumes', async () => {
    const keys = [
      '',
      '../up',
      '/root',
      'a//b',
      'a/./b',
      '%../x',
      'both',
      'both/',
      'both/in',
      'dir/',
    ];
    const odd = ['a b+c%2F?#', 'é/🙂', 'line\nbreak\u202e', 'C:\\x', 'n'.repeat(300), 'full/'];
    const large = Buffer.concat([seededBytes(3 * MiB), Buffer.alloc(6 * MiB)]);
    const contents = [
      ...keys.map((it) => [it, /(^|\/)$/.test(it) ? '' : it]),
      ...odd.map((it) => [it, it]),
    ];
    const job = await jobFor({ ...Object.fromEntries(contents), empty: '' }, `a.${extension}`);
    await writeDescribed(s3, `${job.source.prefix}described`, 'text '.repeat(100));
    await writeDescribed(s3, `${job.source.prefix}large`, large);
    expect((await archive({ client, ...job, volumeSize: MiB })).volumes).toBe(3);

    const [at, to] = [{ client, bucket, key: job.key }, newPrefix()];
    const progress = [];
    const result = await restore({ ...at, to, onProgress: (it) => progress.push(it) });
    expect(await objectsUnder(s3, to.prefix)).toEqual(await objectsUnder(s3, job.source.prefix));
    expect(result).toEqual({ members: 19, size: progress.at(-1).read, notes: {} });
    expect(progress.at(-1).total).toBe(result.size);
    expect(await verifyArchive(at)).toEqual({ ...result, compared: 19 });
    const paths = (await all(listArchive(at))).map((it) => job.source.prefix + it.path);
    expect(paths).toEqual(await s3.keys(job.source.prefix));
  });

  test('takes one request for many small members, and only what is needed for some', async () => {
    const names = Array.from({ length: 60 }, (_, n) => `${Math.floor(n / 10)}/${n}`);
    const files = Object.fromEntries(names.map((it, n) => [it, seededBytes(20 * KiB, n)]));
    const at = await archived(files, `a.${extension}`);
    const [whole, some] = [tempDirectory(), tempDirectory()];
    s3.reset();
    await restore({ ...at, to: whole });
    expect(filesIn(whole)).toEqual(digests(files));
    expect(s3.requests({ operation: 'GetObject', key: at.key })).toHaveLength(1);

    s3.reset();
    const restoring = restore({ ...at, to: some, members: ['0/', '5/59', '5/5'] });
    expect(await failuresOf(restoring)).toEqual({ '5/5': 'SOURCE_FAILED' });
    expect(Object.keys(filesIn(some)).sort()).toEqual([...names.slice(0, 10), '5/59']);
    expect(s3.requests({ operation: 'GetObject', key: at.key })).toHaveLength(2);
  });

  test.each([200 * KiB, 3 * MiB])('lets no damaged member of %i bytes appear', async (size) => {
    const files = {
      a: seededBytes(200 * KiB, 1),
      b: seededBytes(size),
      c: seededBytes(200 * KiB, 2),
    };
    const at = await archived(files, `a.${extension}`);
    s3.inject({ operation: 'GetObject', key: at.key }, rot(300 * KiB));
    const [directory, to] = [tempDirectory(), newPrefix()];
    fs.writeFileSync(join(directory, 'b'), 'older');
    const runs = [restore({ ...at, to: directory }), restore({ ...at, to }), verifyArchive(at)];
    for (const it of await Promise.all(runs.map(failuresOf)))
      expect(Object.keys(it)).toEqual(['b']);
    await expect(extracted(at.key, 'b')).rejects.toThrow('damaged');
    expect(filesIn(directory)).toEqual(digests({ ...files, b: 'older' }));
    expect(await s3.keys(to.prefix)).toEqual([`${to.prefix}a`, `${to.prefix}c`]);
    expect(await s3.openUploads()).toEqual([]);
  });
});

test('a directory gets what GNU tar would make, and the names that it cannot hold are reported', async () => {
  const files = { '../up': 'up', '/root': 'root', 'a//b': 'one', 'a/b': 'two', 'dir/': '' };
  const [at, to] = [await archived(files), tempDirectory()];
  await restore({ ...at, to });
  expect(filesIn(to)).toEqual(unpacked(await s3.read(at.key)));
  expect(fs.statSync(join(to, 'a/b')).mtime).toEqual((await all(listArchive(at)))[3].modified);

  const [long, other] = ['n'.repeat(300), tempDirectory()];
  const awkward = await archived({ a: 'a', 'a/b': 'b', [long]: 'n', z: 'z' });
  const failures = await failuresOf(restore({ ...awkward, to: other }));
  expect(failures).toEqual({ 'a/b': 'WRITE_FAILED', [long]: 'WRITE_FAILED' });
  expect(filesIn(other)).toEqual(digests({ a: 'a', z: 'z' }));
});

test('a run after a failure replaces what exists, or with skipExisting does only the rest', async () => {
  const [at, to] = [await archived({ a: 'a', b: 'b' }), newPrefix()];
  s3.inject({ operation: 'PutObject', key: `${to.prefix}b`, times: 1 }, fail(403, 'AccessDenied'));
  expect(await failuresOf(restore({ ...at, to }))).toEqual({ b: 'ACCESS_DENIED' });
  await s3.write(`${to.prefix}a`, 'newer');
  const directory = tempDirectory();
  fs.writeFileSync(join(directory, 'a'), 'newer');
  const texts = async () =>
    `${await s3.read(`${to.prefix}a`)} ${fs.readFileSync(join(directory, 'a'))}`;

  for (const place of [to, directory]) {
    const result = await restore({ ...at, to: place, skipExisting: true });
    expect(result).toEqual({ members: 1, size: 1, notes: { existing: 1 } });
  }
  expect(await texts()).toBe('newer newer');
  for (const place of [to, directory]) await restore({ ...at, to: place });
  expect(await texts()).toBe('a a');
});

test('a cancel leaves no part of a file, and no open upload', async () => {
  const at = await archived({ large: seededBytes(12 * MiB) });
  const [directory, prefix] = [tempDirectory(), newPrefix()];
  for (const to of [directory, prefix]) {
    const controller = new AbortController();
    const onProgress = ({ read }) => read > 9 * MiB && controller.abort();
    s3.inject({ key: at.key, where: (it) => `${it.headers.range}`.includes('=104') }, goSilent());
    const restoring = restore({ ...at, to, onProgress, signal: controller.signal });
    await expect(restoring).rejects.toMatchObject({ code: 'ABORTED' });
  }
  expect([fs.readdirSync(directory), await s3.keys(prefix.prefix), await s3.openUploads()]).toEqual(
    [[], [], []],
  );
});

test('missing volumes, indexes and skipped objects are named, and the rest is done', async () => {
  const job = await jobFor({ a: 'a', b: 'b', c: 'c', d: 'd' });
  const cold = { Bucket: bucket, Key: `${job.source.prefix}e`, Body: 'e' };
  await client.send(new PutObjectCommand({ ...cold, StorageClass: 'GLACIER' }));
  await archive({ client, ...job, volumeSize: 2 * KiB, skipMissing: true });
  const [, first, second, third] = await indexOf(job.key);
  await remove(first.key);
  await remove(`${second.key}.index.ndjson`);
  await s3.write(`${third.key}.index.ndjson`, `${JSON.stringify((await indexOf(third.key))[0])}\n`);

  const lost = Object.fromEntries(
    [first, second, third].map((it) => [`s3://${bucket}/${it.key}`, 'SOURCE_FAILED']),
  );
  const [at, to, notes] = [{ client, bucket, key: job.key }, tempDirectory(), []];
  expect(await failuresOf(restore({ ...at, to, onNote: (it) => notes.push(it) }))).toEqual(lost);
  expect([filesIn(to), notes]).toEqual([digests({ d: 'd' }), [{ kind: 'skipped', name: 'e' }]]);
  expect(await failuresOf(verifyArchive(at))).toEqual({ ...lost, e: 'SOURCE_FAILED' });
  expect(await failuresOf(all(listArchive(at)))).toEqual(lost);
  expect(await failuresOf(restore({ ...at, to, members: ['d', 'e'] }))).toEqual({
    e: 'SOURCE_FAILED',
  });
});

test('a copy with another ETag is restored by its CRCs, and verify says that it is one', async () => {
  const at = await archived({ a: 'a' });
  const [header, line] = await indexOf(at.key);
  const index = [{ ...header, etag: 'other' }, line].map((it) => `${JSON.stringify(it)}\n`);
  await s3.write(`${at.key}.index.ndjson`, index.join(''));
  const to = tempDirectory();
  await restore({ ...at, to });
  expect(filesIn(to)).toEqual(digests({ a: 'a' }));
  expect(await failuresOf(verifyArchive(at))).toEqual({
    [`s3://${bucket}/${at.key}`]: 'SOURCE_CHANGED',
  });
});

test('an archive whose index is damaged is restored with ignoreIndex', async () => {
  const [at, to] = [await archived({ a: 'a' }, 'a.tar.gz'), tempDirectory()];
  await s3.write(`${at.key}.index.ndjson`, 'junk');
  await expect(restore({ ...at, to })).rejects.toThrow('is not a Partwise index');
  await restore({ ...at, to, ignoreIndex: true });
  expect(filesIn(to)).toEqual(digests({ a: 'a' }));
});

test('volumes whose catalogue is ignored or gone must each be named', async () => {
  const [at, to] = [await archived({ a: 'a' }, 'a.tar', { volumeSize: 2 * KiB }), tempDirectory()];
  const advice = /the volume \S+a\.00001\.tar does\..* name each volume/;
  await expect(restore({ ...at, to, ignoreIndex: true })).rejects.toThrow(advice);
  await remove(`${at.key}.index.ndjson`);
  await expect(verifyArchive(at)).rejects.toThrow(advice);
  await restore({ ...at, key: at.key.replace(/tar$/, '00001.tar'), to });
  expect(filesIn(to)).toEqual(digests({ a: 'a' }));
});

test('a member never replaces the archive that it comes from', async () => {
  const at = await archived({ 'a.tar': 'inner', b: 'b' }, 'a.tar');
  const restoring = restore({ ...at, to: { bucket, prefix: at.key.replace('/a.tar', '') } });
  expect(await failuresOf(restoring)).toEqual({ 'a.tar': 'WRITE_FAILED' });
  expect(`${await extracted(at.key, 'a.tar')}`).toBe('inner');
});

test('headers that the SDK cannot send are encoded, and said to be', () => {
  const utf8 = Buffer.from('é').toString('latin1');
  const headers = { 'content-disposition': `inline; filename=${utf8}`, expires: '0' };
  expect(keptParams({ name: 'a', type: 'file', size: 0, headers, metadata: { by: utf8 } })).toEqual(
    {
      params: {
        ContentDisposition: 'inline; filename=%C3%A9',
        Expires: new Date(0),
        Metadata: { by: '=?UTF-8?B?w6k=?=' },
      },
      isExact: false,
    },
  );
});

test.each([
  [{}, 'to must be'],
  [{ to: 's3://bucket/prefix/' }, 'to must be'],
  [{ to: { prefix: 'a/' } }, 'to.bucket must be'],
  [{ to: { bucket, key: 'a/' } }, 'no option "to.key"'],
  [{ to: 'out', members: [] }, 'members must be'],
  [{ to: 'out', member: 'a' }, 'no option "member"'],
  [{ to: 'out', params: {} }, 'a directory gets files'],
  [{ to: 'out', maxMemory: 8 * MiB }, 'a directory gets files'],
])('the options %j are refused before any request', async (options, message) => {
  await expect(restore({ client, bucket, key: 'a.tar', ...options } as never)).rejects.toThrow(
    message,
  );
  expect(s3.requests({})).toEqual([]);
});
