import { AbortMultipartUploadCommand, DeleteObjectCommand } from '@aws-sdk/client-s3';
import { describe, expect, test } from 'vitest';
import {
  type ArchiveJob,
  archiveVolume,
  discardArchive,
  finishArchive,
  isFinal,
  planArchive,
  type StepContext,
} from '../../lib/archive/steps.js';
import { archive } from '../../lib/index.js';
import { KiB, MiB, seededBytes, sha256 } from '../support/data.js';
import { fail } from '../support/faults.js';
import { useS3 } from '../support/s3.js';
import { archiveHelpers, digests, unpacked } from './harness.js';

const s3 = await useS3();
const { client, bucket } = s3;
const { jobFor, indexOf, extracted, expectNothingAt } = archiveHelpers(s3);

/** A step that is out of time from the start does one piece of work. */
const stop = AbortSignal.abort();
const partSize = 5 * MiB;
const newContext = () => ({ client, work: { bucket, prefix: s3.key('') }, maxMemory: 8 * MiB });

async function untilDone<Answer extends { state: string }>(step: () => Promise<Answer>) {
  const answers = [await step()];
  while (answers.at(-1)!.state !== 'done') answers.push(await step());
  return answers;
}

async function runAll(job: ArchiveJob, context: StepContext) {
  const plans = await untilDone(() => planArchive(job, context));
  const volumes = [];
  for (let volume = 1; volume <= plans.at(-1)!.volumes; volume++) {
    volumes.push(...(await untilDone(() => archiveVolume(job, volume, context))));
  }
  const finishes = await untilDone(() => finishArchive(job, context));
  return { plans, volumes, finishes };
}

const twoParts = { a: seededBytes(6 * MiB + 1), b: 'b' };
const sharedJob = await jobFor(twoParts);

/** A job whose first part is stored, and which has stopped in the middle of its one large member. */
async function halfDone(more: Partial<ArchiveJob> = {}) {
  const job = { ...sharedJob, key: s3.key('archive.tar'), partSize, ...more };
  const context = newContext();
  await planArchive(job, context);
  const late = new AbortController();
  const onProgress = (tarBytes: number) => tarBytes > partSize && late.abort();
  await archiveVolume(job, 1, { ...context, stop: late.signal, onProgress });
  return { job, context };
}

describe.each(['archive.tar', 'archive.tar.gz'])('%s', (name) => {
  test('resumes in the middle of a large member, and stores what a single run would', async () => {
    const files = { a: 'small', large: seededBytes(8 * MiB + 7), z: 'after' };
    const job = { ...(await jobFor(files, name)), partSize };
    await archive({ client, ...job });
    const [whole, index] = [await s3.read(job.key), await indexOf(job.key)];
    s3.reset();

    const { volumes } = await runAll(job, { ...newContext(), stop });
    expect(volumes.length).toBeGreaterThan(5);
    expect(volumes.at(-1)!.bytes).toBe(whole.length);
    expect(sha256(await s3.read(job.key))).toBe(sha256(whole));
    expect(await indexOf(job.key)).toEqual(index);
    expect(s3.requests({ operation: 'UploadPart', key: job.key })).toHaveLength(2);
    // Only what was fetched ahead is fetched again.
    const starts = s3.requests({
      key: /large$/,
      where: (it) => /^bytes=0-/.test(`${it.headers.range}`),
    });
    expect(starts.length).toBeLessThanOrEqual(2);
    expect(unpacked(whole)).toEqual(digests(files));
  });
});

test('a worker that dies at any one of its writes loses nothing', async () => {
  const files = { a: seededBytes(partSize), b: 'b' };
  const job = { ...(await jobFor(files)), partSize, ifNotExists: true };
  const writes = {
    where: ({ operation }: { operation: string }) => /^(Put|Upload|Complete)/.test(operation),
  };
  await archive({ client, ...job });
  const expected = await s3.read(job.key);
  let deaths = 0;
  for (let isDead = true; isDead; deaths++) {
    const own = { ...job, key: s3.key('archive.tar') };
    const context = newContext();
    await planArchive(own, context);
    isDead = false;
    // The write takes effect. Its answer never comes, and no later request does anything.
    s3.inject({}, (request, proceed) => (isDead ? fail(400, 'Dead')(request, proceed) : proceed()));
    s3.inject({ ...writes, nth: deaths + 1 }, async (request, proceed) => {
      await proceed();
      isDead = true;
      return fail(400, 'Dead')(request, proceed);
    });
    await archiveVolume(own, 1, { ...context, retry: { attempts: 1 } }).catch(() => undefined);
    s3.reset();

    await runAll(own, context);
    expect(expected.equals(await s3.read(own.key))).toBe(true);
    expect(`${await extracted(own.key, 'b')}`).toBe('b');
  }
  expect(deaths).toBeGreaterThan(8);
});

test('many objects that never fill a part still advance, through a listing of several pages', async () => {
  const files = Object.fromEntries(Array.from({ length: 1010 }, (_, n) => [`${n}`, `object ${n}`]));
  const job = await jobFor(files, 'archive.tgz');
  const context = { ...newContext(), stop };
  expect(await planArchive(job, context)).toMatchObject({ state: 'continue', objects: 1000 });
  await s3.write(`${job.source.prefix}0 came after its page was listed`, 'late');

  await untilDone(() => planArchive(job, context));
  const first = await archiveVolume(job, 1, context);
  expect(first.state).toBe('continue');
  expect(first.bytes).toBeGreaterThan(0);
  await runAll(job, { ...context, stop: undefined });
  expect(unpacked(await s3.read(job.key))).toEqual(digests(files));
  expect(await indexOf(job.key)).toHaveLength(1011);
  for (const name of ['0', '500', '999'])
    expect(`${await extracted(job.key, name)}`).toBe(files[name]);
  expect(s3.requests({ key: `${job.source.prefix}0` })).toHaveLength(1);
});

test('volumes run in parallel, the catalogue is written in steps, and a step can be repeated', async () => {
  const job = { ...(await jobFor({ a: 'a', b: 'b', c: 'c' })), volumeSize: 2 * KiB };
  const context = newContext();
  const plan = await planArchive(job, context);
  expect(plan).toEqual({ state: 'done', volumes: 3, objects: 3, tarBytes: 6 * KiB });
  await expect(finishArchive(job, context)).rejects.toThrow('volume 1 is not finished');
  await Promise.all([1, 2, 3].map((volume) => archiveVolume(job, volume, context)));
  const finishes = await untilDone(() => finishArchive(job, { ...context, stop }));
  expect(finishes.length).toBeGreaterThan(3);
  expect(finishes.at(-1)).toMatchObject({ result: { members: 3, size: plan.tarBytes } });

  s3.reset();
  expect((await runAll(job, context)).finishes).toEqual(finishes.slice(-1));
  expect(s3.requests('PutObject')).toEqual([]);
  expect(`${await extracted(job.key, 'c')}`).toBe('c');
});

test('a volume whose upload was aborted meanwhile starts over', async () => {
  const { job, context } = await halfDone();
  const [{ UploadId }] = await s3.openUploads();
  await s3.observer.send(
    new AbortMultipartUploadCommand({ Bucket: bucket, Key: job.key, UploadId }),
  );
  await runAll(job, context);
  expect(unpacked(await s3.read(job.key))).toEqual(digests(twoParts));
});

test('an object that vanishes between steps fails the job for good, or is skipped', async () => {
  for (const skipMissing of [false, true]) {
    const { job, context } = await halfDone({ ...(await jobFor(twoParts)), skipMissing });
    const Key = `${(job.source as { prefix: string }).prefix}a`;
    await s3.observer.send(new DeleteObjectCommand({ Bucket: bucket, Key }));
    const failure = await runAll(job, context).then(
      () => undefined,
      (error) => error,
    );
    if (skipMissing) expect(unpacked(await s3.read(job.key))).toEqual(digests({ b: 'b' }));
    else expect([failure.message, isFinal(failure)]).toEqual([expect.stringContaining(Key), true]);
  }
});

test('discarding leaves no open upload and no work file, and nothing else is touched', async () => {
  const { job, context } = await halfDone();
  const other = `${context.work.prefix}notes.txt`;
  await s3.write(other, 'not ours');
  expect(await s3.openUploads()).toHaveLength(1);
  await untilDone(() => discardArchive({ ...context, stop }));
  await expectNothingAt(job.key);
  expect(await s3.keys(context.work.prefix)).toEqual([other]);
});

test('beforeComplete can reject a volume', async () => {
  const { job, context } = await halfDone();
  const beforeComplete = () => Promise.reject(new Error('cancelled'));
  await expect(archiveVolume(job, 1, { ...context, beforeComplete })).rejects.toMatchObject({
    code: 'REJECTED',
  });
  await expectNothingAt(job.key);
});

test("another job's work files, and damaged ones, are refused and kept", async () => {
  const { job, context } = await halfDone();
  const files = await s3.keys(context.work.prefix);
  await expect(archive({ ...job, ...context, gzip: true })).rejects.toThrow('another source');
  const progress = files.find((it) => it.includes('ledger'))!;
  await s3.write(progress, (await s3.read(progress)).subarray(0, -1));
  await expect(archive({ ...job, ...context })).rejects.toThrow('is damaged');
  expect(await s3.keys(context.work.prefix)).toEqual(files);
});

test('ifNotExists keeps an object that is already at the index key', async () => {
  const job = { ...(await jobFor({ a: 'a' })), ifNotExists: true };
  await s3.write(`${job.key}.index.ndjson`, 'theirs');
  await expect(archive({ client, ...job })).rejects.toMatchObject({ code: 'ALREADY_EXISTS' });
  expect(`${await s3.read(`${job.key}.index.ndjson`)}`).toBe('theirs');
});
