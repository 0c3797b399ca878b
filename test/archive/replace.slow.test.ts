// A run onto the keys of an earlier archive.
import { AbortMultipartUploadCommand } from '@aws-sdk/client-s3';
import { describe, expect, test } from 'vitest';
import { archiveVolume, finishArchive, planArchive } from '../../lib/archive/steps.js';
import { archive } from '../../lib/index.js';
import { MiB, seededBytes, sha256 } from '../support/data.js';
import { fail, loseReply } from '../support/faults.js';
import { useS3 } from '../support/s3.js';
import { tempDirectory } from '../support/temp.js';
import { archiveHelpers, FAST_RETRY } from './harness.js';

const s3 = await useS3();
const { client, bucket } = s3;
const { jobFor, extracted } = archiveHelpers(s3);

const files = { a: 'new a', b: 'new b' };
const [older, newer] = await Promise.all([jobFor({ a: 'old a', b: 'old b' }), jobFor(files)]);
const denied = fail(403, 'AccessDenied');

/** An archive, and a job that would replace it. */
async function earlierArchive(volumeSize: number | undefined) {
  const folder = s3.key('');
  const target = { bucket, key: `${folder}out.tar`, volumeSize };
  await archive({ client, ...older, ...target });
  const objects = async () =>
    Promise.all((await s3.keys(folder)).map(async (it) => [it, sha256(await s3.read(it))]));
  const before = await objects();
  s3.reset();
  return {
    job: { ...newer, ...target },
    expectWhole: async () =>
      expect([await objects(), await s3.openUploads()]).toEqual([before, []]),
    async expectReplaced(members: Record<string, string | Buffer> = files) {
      for (const [name, bytes] of Object.entries(members)) {
        expect(sha256(await extracted(target.key, name))).toBe(sha256(bytes));
      }
      expect(await s3.openUploads()).toEqual([]);
    },
  };
}

describe.each([
  ['in volumes', 1],
  ['in one piece', undefined],
])('an archive %s', (_, volumeSize) => {
  test.each([
    ['a source', { operation: 'GetObject', key: `${newer.source.prefix}b` }],
    [
      'the index or catalogue',
      { key: /out\.tar\.index/, where: (it) => /^(Put|Upload)/.test(it.operation) },
    ],
  ] as const)('stays whole if a second run fails at %s', async (_, match) => {
    const { job, expectWhole } = await earlierArchive(volumeSize);
    s3.inject(match, denied);
    await expect(archive({ client, ...job })).rejects.toMatchObject({ code: 'ACCESS_DENIED' });
    await expectWhole();
  });

  test('stays whole if the last beforeComplete rejects', async () => {
    const { job, expectWhole } = await earlierArchive(volumeSize);
    let left = volumeSize ? 6 : 3;
    const beforeComplete = () => --left || Promise.reject(new Error('no'));
    await expect(archive({ client, ...job, beforeComplete })).rejects.toMatchObject({
      code: 'REJECTED',
    });
    await expectWhole();
  });

  test('is wholly replaced if a cancel or a stop comes after the first completion', async () => {
    const { job, expectReplaced } = await earlierArchive(volumeSize);
    const late = new AbortController();
    s3.inject({ operation: 'CompleteMultipartUpload', times: 1 }, (request, proceed) => {
      late.abort();
      return loseReply()(request, proceed);
    });
    await archive({ client, ...job, signal: late.signal, stop: late.signal, retry: FAST_RETRY });
    expect(s3.requests('PutObject')).toEqual([]);
    await expectReplaced();
  });

  test('is replaced by the next run if a completion fails, with no source read again', async () => {
    const { job, expectReplaced } = await earlierArchive(volumeSize);
    const options = { client, ...job, work: tempDirectory() };
    s3.inject({ operation: 'CompleteMultipartUpload', nth: 2 }, denied);
    await expect(archive(options)).rejects.toThrow('may be partly replaced: run again');
    s3.reset();
    await archive(options);
    expect(s3.requests('GetObject')).toEqual([]);
    await expectReplaced();
  });

  test("gets indexes that fit, where an ETag does not follow from the parts' own", async () => {
    const { job } = await earlierArchive(volumeSize);
    const opaque = (it: string) => it.replace(/-1\b/, '-1x');
    s3.inject({ operation: 'CompleteMultipartUpload' }, async (_, proceed) => {
      const reply = await proceed();
      return { ...reply, body: `${reply.body}`.replace(/<ETag>.*<\/ETag>/, opaque) };
    });
    await archive({ client, ...job });
    const indexes = (await s3.keys(job.key.replace(/tar$/, ''))).filter((it) =>
      it.endsWith('json'),
    );
    for (const key of indexes) expect(`${await s3.read(key)}`).toContain('-1x"');
    expect(await s3.openUploads()).toEqual([]);
  });
});

test('volumes of separate workers are held, and one whose upload was aborted is written again', async () => {
  const { job: small, expectReplaced } = await earlierArchive(1);
  const members = {
    ...Object.fromEntries([...'abcdefghi'].map((it) => [it, it])),
    z: seededBytes(6 * MiB),
  };
  const job = { ...small, source: (await jobFor(members)).source, partSize: 5 * MiB };
  const context = { client, work: { bucket, prefix: s3.key('') } };
  const { volumes } = await planArchive(job, context);
  await Promise.all(Array.from({ length: volumes }, (_, n) => archiveVolume(job, n + 1, context)));
  expect(`${await extracted(job.key, 'a')}`).toBe('old a');

  const { Key, UploadId } = (await s3.openUploads()).find((it) => it.Key!.endsWith('2.tar'))!;
  await s3.observer.send(new AbortMultipartUploadCommand({ Bucket: bucket, Key, UploadId }));
  while ((await finishArchive(job, { ...context, stop: AbortSignal.abort() })).state !== 'done');
  await expectReplaced(members);
});

test.each([
  [1, MiB, ['out.00002.tar']],
  [1, undefined, ['out.00001.tar', 'out.00002.tar']],
  [undefined, 1, ['out.tar']],
])(
  'with volumes of %s and then of %s bytes, %j is reported as left over',
  async (before, volumeSize, names) => {
    const { job, expectReplaced } = await earlierArchive(before);
    const { leftovers } = await archive({ client, ...job, volumeSize });
    expect(leftovers).toEqual(names.map((it) => job.key.replace('out.tar', it)));
    await expectReplaced();
  },
);
