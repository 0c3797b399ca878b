import { readdirSync } from 'node:fs';
import { DeleteObjectCommand, PutObjectCommand } from '@aws-sdk/client-s3';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { archive, extract } from '../../lib/index.js';
import { KiB, MiB, seededBytes, sha256 } from '../support/data.js';
import { cutDownload, fail, hold } from '../support/faults.js';
import { useS3 } from '../support/s3.js';
import { tempDirectory } from '../support/temp.js';
import { archiveHelpers, digests, FAST_RETRY, gnuTar, listed, unpacked } from './harness.js';

const s3 = await useS3();
const { client, bucket } = s3;
const { jobFor, indexOf, extracted, expectNothingAt } = archiveHelpers(s3);
const remove = (Key: string) => s3.observer.send(new DeleteObjectCommand({ Bucket: bucket, Key }));

describe.each(['archive.tar', 'archive.tar.gz'])('%s', (name) => {
  test('GNU tar lists and extracts long, non-ASCII and empty members, and folders', async () => {
    const files = {
      [`${'d'.repeat(149)}/${'n'.repeat(150)}`]: 'a name of 300 bytes',
      ['x'.repeat(100)]: 'the longest plain name',
      'données/写真 🙂+%20.txt': 'text',
      empty: '',
      large: seededBytes(2 * MiB + 1),
      record: seededBytes(512),
    };
    const job = await jobFor({ ...files, '': '', 'folder/': '' }, name);
    const result = await archive({ client, ...job });

    const bytes = await s3.read(job.key);
    expect(bytes[0] === 0x1f).toBe(name.endsWith('.gz'));
    expect(listed(bytes).sort()).toEqual([...Object.keys(files), './', 'folder/'].sort());
    expect(`${gnuTar(bytes, '--list', '--verbose', 'folder/')}`).toMatch(/^drwxr-xr-x/);
    expect(unpacked(bytes)).toEqual(digests(files));
    const { ETag: etag } = await s3.head(job.key);
    expect(result).toMatchObject({ etag, size: bytes.length, members: 8, volumes: 1, skipped: 0 });
    for (const [member, content] of Object.entries(files)) {
      expect(sha256(await extracted(job.key, member))).toBe(sha256(content));
    }
  });

  test('volumes stay within their size, and each is an archive of its own', async () => {
    const sizes = [40, 40, 40, 300, 40, 1];
    const files = Object.fromEntries(sizes.map((it, n) => [`f${n}`, seededBytes(it * KiB, n)]));
    const job = await jobFor(files, name);
    const result = await archive({ client, ...job, volumeSize: 100 * KiB });

    const [, ...lines] = await indexOf(job.key);
    expect(lines[1].key).toBe(job.key.replace('archive.', 'archive.00002.'));
    const volumes = await Promise.all(lines.map(({ key }) => s3.read(key)));
    expect(volumes.map(listed)).toEqual([['f0', 'f1'], ['f2'], ['f3'], ['f4', 'f5']]);
    expect(unpacked(...volumes)).toEqual(digests(files));
    expect(result).toMatchObject({ volumes: 4, members: 6, size: Buffer.concat(volumes).length });

    s3.reset();
    expect(await extracted(job.key, 'f4')).toEqual(files.f4);
    expect(s3.requests({ key: /\.0000[123]\./ })).toEqual([]);
  });
});

test('keys that lead out of the folder get safe names, and the index keeps them', async () => {
  const paths = {
    '../x': '%../x',
    '/etc/x': '%/etc/x',
    '%../x': '%%../x',
    'a/./b': 'a/%./b',
    'full/': 'full/%',
  };
  const job = await jobFor(Object.fromEntries(Object.keys(paths).map((it) => [it, it])));
  await archive({ client, ...job });

  const safe = Object.fromEntries(Object.entries(paths).map(([path, name]) => [name, path]));
  expect(unpacked(await s3.read(job.key))).toEqual(digests(safe));
  const [, ...lines] = await indexOf(job.key);
  expect(lines).toHaveLength(5);
  for (const { name, key } of lines) expect(key).toBe(job.source.prefix + safe[name]);
});

describe.each([
  ['vanishes', 'missing', remove, 6],
  ['changes', 'changed', (key: string) => s3.write(key, 'other'), 6],
  ['is large and vanishes', 'missing', remove, 9],
  ['is large and changes', 'changed', (key: string) => s3.write(key, 'other'), 9],
])('an object that %s', (_, reason, change, sizeMiB) => {
  const files = { a: 'first', b: seededBytes(sizeMiB * MiB + 1), c: 'last' };

  async function changedAt(range: string) {
    const job = await jobFor(files);
    const key = `${job.source.prefix}b`;
    const where = ({ headers }: { headers: { range?: string } }) =>
      headers.range?.startsWith(range) === true;
    s3.inject({ key, where, times: 1 }, (_, proceed) => change(key).then(proceed));
    return { key, options: { client, ...job, partSize: 5 * MiB, maxMemory: 16 * MiB } };
  }

  describe.each([
    ['before it is read', 'bytes=0-'],
    ['half way through', `bytes=${6 * MiB}-`],
  ])('%s', (_, range) => {
    test('is named in the error, and no archive is made', async () => {
      const { key, options } = await changedAt(range);
      await expect(archive(options)).rejects.toThrow(`s3://${bucket}/${key} `);
      await expectNothingAt(options.key);
    });

    test('is left out and listed, if the user chose that', async () => {
      const { key, options } = await changedAt(range);
      const result = await archive({ ...options, skipMissing: true });
      expect(result).toMatchObject({ members: 2, skipped: 1, firstSkipped: [{ key, reason }] });
      expect(unpacked(await s3.read(options.key))).toEqual(digests({ a: files.a, c: files.c }));
      await expect(extracted(options.key, 'b')).rejects.toThrow(`it was ${reason}`);
      expect(`${await extracted(options.key, 'c')}`).toBe('last');
      expect(await s3.openUploads()).toEqual([]);
    });
  });
});

test.each([undefined, KiB])(
  'an archive under its own prefix leaves itself out (volumes: %s)',
  async (volumeSize) => {
    const { source } = await jobFor({ a: 'a', 'all.tar.bak': 'b' });
    const work = { bucket, prefix: source.prefix };
    const options = { client, source, bucket, key: `${source.prefix}all.tar`, volumeSize, work };
    await archive(options);
    expect(await archive(options)).toMatchObject({ members: 2 });
  },
);

test('a cold object fails the run before anything is read, unless it is restored or skipped', async () => {
  const job = await jobFor({ warm: 'warm' });
  const key = `${job.source.prefix}cold`;
  await s3.observer.send(
    new PutObjectCommand({ Bucket: bucket, Key: key, Body: 'cold', StorageClass: 'GLACIER' }),
  );
  await expect(archive({ client, ...job })).rejects.toThrow(`${key} is in cold storage`);
  expect(s3.requests('GetObject')).toEqual([]);
  expect(await archive({ client, ...job, skipMissing: true })).toMatchObject({ skipped: 1 });

  s3.inject({ operation: 'HeadObject', key }, async (_, proceed) => {
    const reply = await proceed();
    return { ...reply, headers: { ...reply.headers, 'x-amz-restore': 'ongoing-request="false"' } };
  });
  expect(await archive({ client, ...job })).toMatchObject({ members: 2 });
  s3.inject({ operation: 'GetObject', key }, fail(403, 'InvalidObjectState'));
  await expect(archive({ client, ...job })).rejects.toThrow(`${key} is in cold storage`);
});

test('an object that may not be read is never skipped', async () => {
  const job = await jobFor({ a: 'a', b: 'b' });
  s3.inject({ key: /\/b$/ }, fail(403, 'AccessDenied'));
  await expect(archive({ client, ...job, skipMissing: true })).rejects.toMatchObject({
    code: 'ACCESS_DENIED',
  });
  await expectNothingAt(job.key);
});

test.each([
  ['out', undefined],
  ['out.2026-01.bak', undefined],
  ['out.tar', true],
  ['out.tar.gz', false],
])('the key %s is allowed with gzip: %s', async (name, gzip) => {
  const job = await jobFor({ a: 'a' }, name);
  await archive({ client, ...job, gzip });
  expect((await s3.read(job.key))[0] === 0x1f).toBe(gzip === true);
  expect(`${await extracted(job.key, 'a')}`).toBe('a');
});

test('an empty selection is an error', async () => {
  const job = await jobFor({});
  await expect(archive({ client, ...job })).rejects.toThrow(/nothing to archive.*starts with s3:/);
  await expectNothingAt(job.key);
});

test('a prefix without a slash selects as S3 does, and is a folder if every key is under it', async () => {
  const { source, ...target } = await jobFor({ 'day1/a': 'a', 'day10/a': 'b' });
  async function namesFor(prefix: string) {
    await archive({ client, ...target, source: { bucket, prefix: source.prefix + prefix } });
    return listed(await s3.read(target.key));
  }
  expect(await namesFor('day10')).toEqual(['a']);
  expect(await namesFor('day1')).toEqual(['day1/a', 'day10/a']);
});

test('reads that fail or are cut off are retried', async () => {
  const files = { a: seededBytes(300 * KiB), b: seededBytes(300 * KiB, 2) };
  const job = await jobFor(files);
  const cut = s3.inject({ key: /\/a$/, times: 1 }, cutDownload(100 * KiB));
  s3.inject({ key: /\/b$/, times: 2 }, fail(503, 'SlowDown'));
  await archive({ client, ...job, retry: FAST_RETRY });
  expect(cut.hits).toBe(1);
  expect(unpacked(await s3.read(job.key))).toEqual(digests(files));
});

test('objects are prefetched only as far as the budget allows, and written in order', async () => {
  const files = Object.fromEntries([...'abcdefghij'].map((it) => [it, seededBytes(256 * KiB, it)]));
  const job = await jobFor(files);
  const slow = hold();
  s3.inject({ key: /\/a$/ }, slow);
  const archiving = archive({ client, ...job, maxMemory: 4 * MiB });
  await vi.waitUntil(() => s3.requests('GetObject').filter((it) => it.status).length >= 3, 20_000);
  expect(s3.requests('GetObject')).toHaveLength(4);
  slow.release();
  await archiving;
  expect(listed(await s3.read(job.key))).toEqual(Object.keys(files));
});

test('a cancel leaves no archive, no upload and no temporary file', async () => {
  const job = await jobFor({ a: seededBytes(6 * MiB) });
  const scratch = tempDirectory();
  vi.stubEnv('TMPDIR', scratch);
  onTestFinished(() => void vi.unstubAllEnvs());
  const cancel = new AbortController();
  s3.inject('UploadPart', (_, proceed) => (cancel.abort(), proceed()));
  await expect(
    archive({ client, ...job, partSize: 5 * MiB, signal: cancel.signal }),
  ).rejects.toMatchObject({
    code: 'ABORTED',
  });
  await expectNothingAt(job.key);
  expect(readdirSync(scratch)).toEqual([]);
});

test('a client that cannot be set up is a mistake in the options, and leaves no directory', async () => {
  const scratch = tempDirectory();
  vi.stubEnv('TMPDIR', scratch).stubEnv('AWS_ENDPOINT_URL_S3', 'not a URL');
  onTestFinished(() => void vi.unstubAllEnvs());
  const target = { bucket, key: 'a.tar' };
  const refusal = {
    code: 'INVALID_OPTION',
    message: expect.stringContaining('could not be set up'),
  };
  await expect(archive({ ...target, source: { bucket, prefix: '' } })).rejects.toMatchObject(
    refusal,
  );
  await expect(extract({ ...target, member: 'a' })).rejects.toMatchObject(refusal);
  expect(readdirSync(scratch)).toEqual([]);
});

test.each([
  [{ source: { bucket } }, 'source.prefix must be a string'],
  [{ source: { manifest: undefined } }, 'source.manifest must be'],
  ...['7z', 'ZIPX', 'tar.zst.gz', 'tar.bz2', 'tar.xz', 'txz', 'rar', 'zip.gz'].map(
    (it): [object, string] => [{ key: `out.${it}` }, 'a format that Partwise does not write'],
  ),
  [{ key: 'out.7z', work: '/nowhere/work' }, 'a format that Partwise does not write'],
  [{ key: 'out.ZIP', gzip: true }, 'gzip cannot be on for a zip'],
  [{ key: 'out.tar.zst', gzip: true }, 'gzip cannot be on for a tar.zst'],
  [{ volumeSize: 0 }, 'volumeSize must be'],
  [{ volumesize: 1 }, 'There is no option "volumesize"'],
  [{ key: 'k'.repeat(1020) }, 'the limit is 1024'],
  [{ work: { bucket, prefix: '' } }, 'work.prefix must be'],
  [{ params: { SSECustomerKey: 'secret' } }, 'params.SSECustomerKey cannot be set'],
])('the mistake %j is refused before any request', async (mistake, message) => {
  const options = { client, source: { bucket, prefix: '' }, bucket, key: 'a.tar', ...mistake };
  await expect(archive(options as never)).rejects.toThrow(message);
  expect(s3.requests()).toEqual([]);
});
