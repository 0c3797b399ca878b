import { buffer } from 'node:stream/consumers';
import { describe, expect, test } from 'vitest';
import { archiveBody } from '../../../lib/protocol/schemas.js';
import { extract } from '../../../lib/index.js';
import { archiveWorker } from '../../../lib/service/jobs/archive.js';
import { prepareArchive } from '../../../lib/service/jobs/requests.js';
import { checkDatedArchive } from '../../../lib/service/jobs/schedule/dated-archive.js';
import { hasZstd } from '../../../lib/sources/compress/zstd.js';
import { KiB, seededBytes } from '../../support/data.js';
import { fail } from '../../support/faults.js';
import { useS3 } from '../../support/s3.js';
import { openJobs, owner } from './in-process.js';
import { digestsOf, untar } from './untar.js';

const s3 = await useS3();
const files = [...'abcde'].map((name) => [name, seededBytes(50 * KiB, name)]);
const oneFileEach = { prefix: 'logs/', volumeSize: 64 * KiB };

/** An archive of `files`, whose volumes are fanned out two at a time. */
async function archiveOf(request, settings = {}) {
  const jobs = await openJobs(s3, settings);
  for (const [name, bytes] of files) await jobs.data.write(`${owner}logs/${name}`, bytes);
  const jobRequest = await prepareArchive(jobs.context, owner, { key: 'out.tar', ...request });
  return { ...jobs, ...(await jobs.start(archiveWorker(2), jobRequest)) };
}

/** Runs `act` just before a source is first read. */
const beforeReading = (name, act) =>
  s3.inject(
    { operation: 'GetObject', key: `${owner}logs/${name}`, times: 1 },
    async (_, proceed) => {
      await act();
      return proceed();
    },
  );

test('volumes are fanned out in batches, and together hold every object', async () => {
  const job = await archiveOf(oneFileEach);
  const status = await job.finish();
  expect(job.outputs.flatMap((it) => (it.volumes ? [it.volumes] : []))).toEqual([
    [1, 2],
    [3, 4],
    [5],
  ]);

  const keys = (await job.data.keys(`${owner}out.0`)).filter((it) => it.endsWith('.tar'));
  const volumes = await Promise.all(keys.map(job.data.read));
  expect(untar(volumes)).toEqual(digestsOf(files));
  const bytes = Buffer.concat(volumes).length;
  expect(status).toMatchObject({ state: 'succeeded', bytes, result: { volumes: 5, members: 5 } });
});

test('a volume whose time runs out goes on in the next invocation', async () => {
  const job = await archiveOf({ prefix: 'logs/', gzip: true });
  beforeReading('c', job.stop);
  await job.finish();
  expect(job.outputs).toContainEqual(expect.objectContaining({ volume: 1, next: 'continue' }));
  expect(untar([await job.data.read(`${owner}out.tar`)], true)).toEqual(digestsOf(files));
});

test('an object that changes fails the job by name, and no later volume is begun', async () => {
  const job = await archiveOf(oneFileEach);
  beforeReading('b', () => job.data.write(`${owner}logs/b`, 'changed'));
  const error = expect.stringMatching(/logs\/b has changed/);
  expect(await job.finish()).toMatchObject({ state: 'failed', error });
  expect(s3.requests({ operation: 'GetObject', key: /logs\/[cde]$/ })).toEqual([]);
});

test('a cancel just before the archive would be made wins', async () => {
  const job = await archiveOf({ prefix: 'logs/' });
  beforeReading('e', job.cancel);
  expect((await job.finish()).state).toBe('cancelled');
  expect(await job.data.keys(`${owner}out`)).toEqual([]);
});

test("a manifest archives its caller's objects", async () => {
  const job = await archiveOf({ manifest: 'list.txt' });
  await job.data.write(`${owner}list.txt`, `${owner}logs/a\n${owner}logs/c\n`);
  expect(await job.finish()).toMatchObject({ state: 'succeeded', result: { members: 2 } });
});

test.each([
  ['is misspelt', 'lits.txt', undefined, /lits\.txt/],
  [
    'is in cold storage',
    'list.txt',
    ['GetObject', /list/, fail(403, 'InvalidObjectState')],
    /list\.txt/,
  ],
  ['names a malformed version', 'list.txt', ['HeadObject', /logs/, fail(400)], /version/],
  ['names a delete marker', 'list.txt', ['HeadObject', /logs/, fail(405)], /logs\/a/],
])("a manifest that %s is its caller's mistake", async (_, manifest, fault, message) => {
  const job = await archiveOf({ manifest });
  await job.data.write(`${owner}list.txt`, `${owner}logs/a\n`);
  // The embedded S3 has no versions and no cold storage, so its answers for them are injected.
  if (fault) s3.inject({ operation: fault[0], key: fault[1] }, fault[2]);
  expect(await job.finish()).toEqual({
    state: 'failed',
    bytes: 0,
    error: expect.stringMatching(message),
  });
  expect(job.outputs.at(-1).next).toBe('refused');
});

test('a manifest that our own role may not read is our failure, and is retried', async () => {
  const job = await archiveOf({ manifest: 'list.txt' });
  s3.inject({ key: /list\.txt$/ }, fail(403, 'AccessDenied'));
  await expect(job.invoke()).rejects.toThrow(/AccessDenied/);
});

test.each([
  [undefined, /Say with keys whether/],
  ['literal', 'a%20b'],
  ['url-encoded', 'a b'],
])('keys: %s settles a line that could mean two objects', async (keys, expected) => {
  const job = await archiveOf(archiveBody.parse({ manifest: 'list.txt', key: 'out.tar', keys }));
  for (const name of ['a b', 'a%20b']) await job.data.write(owner + name, name);
  await job.data.write(`${owner}list.txt`, `${owner}a%20b\n`);
  const { error } = await job.finish();
  if (!keys) return expect(error).toMatch(expected);
  expect(untar([await job.data.read(`${owner}out.tar`)])).toEqual(
    digestsOf([[expected, expected]]),
  );
});

test.each([
  'uploads/user/bob/private',
  's3://DATA/uploads/user/bob/private',
  `s3://WORK/${owner}private`,
  `WORK,${owner}private`,
  'DATA,uploads%2Fuser%2Fbob%2Fprivate',
  `${owner}../bob/private`,
])("a manifest's line %s reads nothing outside the caller's prefix", async (line) => {
  const job = await archiveOf({ manifest: 'list.csv' });
  const { dataBucket, workBucket } = job.context.settings;
  await job.data.write('uploads/user/bob/private', 'not for Ada');
  await job.work.write(`${owner}private`, 'not for Ada');
  const manifest = line.replace('DATA', dataBucket).replace('WORK', workBucket);
  await job.data.write(`${owner}list.csv`, `${manifest}\n`);

  expect((await job.finish()).state).toBe('failed');
  expect(s3.requests({ key: /^uploads\/user\/(bob|ada)\/private/ })).toEqual([]);
  expect(await job.data.keys(`${owner}out`)).toEqual([]);
});

test.each(['../bob/', '/', 'nothing/'])(
  'the prefix %s selects nothing, and fails',
  async (prefix) => {
    const job = await archiveOf({ prefix });
    await job.data.write('uploads/user/bob/private', 'not for Ada');
    const error = expect.stringContaining(owner);
    expect(await job.finish()).toMatchObject({ state: 'failed', error });
  },
);

test.each([false, true])(
  'a key that is taken meanwhile; allowReplace: %s',
  async (allowReplace) => {
    const job = await archiveOf({ prefix: 'logs/' }, { allowReplace });
    await job.data.write(`${owner}out.tar`, 'older');
    expect((await job.finish()).state).toBe(allowReplace ? 'succeeded' : 'failed');
    expect(String(await job.data.read(`${owner}out.tar`)) === 'older').toBe(!allowReplace);
  },
);

test.each([
  { key: 'out.7z' },
  { key: 'out.zip', gzip: true },
  ...(hasZstd() ? [] : [{ key: 'out.tar.zst' }]),
])('the format of %j is refused before a job starts', (request) =>
  expect(archiveOf({ prefix: 'logs/', ...request })).rejects.toMatchObject({ code: 'invalid' }),
);

test.each(['zip', ...(hasZstd() ? ['tar.zst'] : [])])(
  'a job writes %s in volumes, over several invocations',
  async (format) => {
    const job = await archiveOf({ prefix: 'logs/', key: `out.${format}`, volumeSize: 200 * KiB });
    beforeReading('c', job.stop);
    const { state, result } = await job.finish();
    expect([state, result.volumes]).toEqual(['succeeded', 2]);
    expect(job.outputs).toContainEqual(expect.objectContaining({ volume: 1, next: 'continue' }));
    const target = { client: s3.client, bucket: result.bucket, key: `${owner}out.00001.${format}` };
    expect(await buffer(await extract({ ...target, member: 'c' }))).toEqual(files[2][1]);
  },
);

test('a schedule may name a tar.zst on any Node, since a worker writes it', () => {
  const dated = { prefix: 'uploads/logs/{dd}/', key: 'uploads/{yyyy}-{mm}-{dd}.tar.zst' };
  expect(() => checkDatedArchive(dated)).not.toThrow();
  expect(() => checkDatedArchive({ ...dated, gzip: true })).toThrow('gzip cannot be on');
});

test("a job's result reports the lines that gave no member", async () => {
  const job = await archiveOf({ manifest: 'list.txt' });
  await job.data.write(`${owner}list.txt`, `#1 report.pdf\n${owner}logs/a\n`);
  const notes = [{ kind: 'comment', count: 1, first: [{ line: 1, text: '#1 report.pdf' }] }];
  expect(await job.finish()).toMatchObject({ state: 'succeeded', result: { notes } });
});

test('a manifest that changes between invocations fails the job, and says so', async () => {
  const job = await archiveOf({ manifest: 'list.txt' });
  await job.data.write(`${owner}list.txt`, `${owner}logs/a\n${owner}logs/b\n`);
  s3.inject(
    { operation: 'HeadObject', key: /logs\/a$/, times: 1 },
    (_, proceed) => (job.stop(), proceed()),
  );
  const state = await job.invoke();
  await job.data.write(`${owner}list.txt`, `${owner}logs/c\n`);
  const error = expect.stringContaining('The manifest changed');
  expect(await job.finish(state)).toMatchObject({ state: 'failed', error });
});

describe('a job that replaces an archive in volumes', () => {
  async function secondJob() {
    const first = await archiveOf(oneFileEach, { allowReplace: true });
    await first.finish();
    for (const [name] of files)
      await first.data.write(`${owner}logs/${name}`, seededBytes(50 * KiB));
    const request = await prepareArchive(first.context, owner, { key: 'out.tar', ...oneFileEach });
    const stored = async () =>
      untar(
        await Promise.all(
          [1, 2, 3, 4, 5].map((it) => first.data.read(`${owner}out.0000${it}.tar`)),
        ),
      );
    return { ...(await first.start(archiveWorker(2), request)), stored };
  }

  test('leaves it whole if it is cancelled half way', async () => {
    const job = await secondJob();
    beforeReading('d', job.cancel);
    expect((await job.finish()).state).toBe('cancelled');
    expect(await job.stored()).toEqual(digestsOf(files));
  });

  test('finishes in its clean-up if it is cancelled among the completions', async () => {
    const job = await secondJob();
    s3.inject({ operation: 'CompleteMultipartUpload', nth: 3 }, async (request, proceed) => {
      await job.cancel();
      return fail(403, 'AccessDenied')(request, proceed);
    });
    // The state machine would call the worker again.
    expect((await job.finish().catch(() => job.finish())).state).toBe('succeeded');
    expect(await job.stored()).toEqual(
      digestsOf(files.map(([name]) => [name, seededBytes(50 * KiB)])),
    );
  });
});
