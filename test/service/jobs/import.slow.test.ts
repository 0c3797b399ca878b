import { gzipSync } from 'node:zlib';
import { expect, test, vi } from 'vitest';
import { importWorker } from '../../../lib/service/jobs/import.js';
import { prepareImport } from '../../../lib/service/jobs/requests.js';
import { MAX_INVOCATIONS } from '../../../lib/service/jobs/invocation.js';
import { answer, serve } from '../../sources/url-server.js';
import { KiB, MiB, seededBytes, sha256 } from '../../support/data.js';
import { answer200, fail, hold } from '../../support/faults.js';
import { useS3 } from '../../support/s3.js';
import { openJobs, owner } from './in-process.js';

const s3 = await useS3();
const key = `${owner}file`;
const small = seededBytes(200 * KiB);
/** A part and a little. */
const large = seededBytes(8 * MiB + 200 * KiB);
const afterOnePart = { cutAfter: 8 * MiB + 100 * KiB, silent: true };
/** Every host name resolves to this test's own servers. */
const toLoopback = async () => [{ address: '127.0.0.1', family: 4 }];

/** A checkpoint's pages are where it lists parts. */
function partIsSaved() {
  const log = s3.requests().map(({ operation, key, status }) => `${operation} ${key} ${status}`);
  expect(log.join('\n')).toMatch(/^UploadPart .* 200$[^]*^PutObject .*\.pages\/.* 200$/m);
}

/** An import from a server that is on the allow-list, by name and port. */
async function importFrom(handler, options = {}) {
  const { settings = {}, path = '/data', login = '', client = s3.client, ...more } = options;
  const server = await serve(handler);
  const host = `files.test:${server.port}`;
  const rules = { allowedHosts: [host], maxImportBytes: 100 * MiB, ...more };
  const jobs = await openJobs({ ...s3, client }, settings);
  const request = { url: `http://${login}${host}${path}`, key: 'file' };
  const jobRequest = await prepareImport(jobs.context, owner, request, rules);
  const job = await jobs.start(importWorker(rules, toLoopback), jobRequest);

  return {
    ...{ ...jobs, ...job, server },
    /** An invocation whose time runs out once the first part is safe, or whenever `until` passes. */
    async firstInvocation(until = partIsSaved) {
      const invocation = job.invoke();
      await vi.waitFor(until, { timeout: 50_000, interval: 50 });
      job.stop();
      return invocation;
    },
    async expectStored(bytes, state?) {
      const size = bytes.length;
      expect(await job.finish(state)).toMatchObject({ bytes: size, result: { key, size } });
      expect(sha256(await jobs.data.read(key))).toBe(sha256(bytes));
    },
    async expectFailure(message, state?) {
      const error = expect.stringMatching(message);
      expect(await job.finish(state)).toMatchObject({ state: 'failed', error });
      expect(await jobs.data.keys()).toEqual([]);
    },
  };
}

/** Serves `large`, and goes silent in the first reply, after one part. */
const stalling =
  (manner = {}, later = large) =>
  (_, response, count) =>
    count === 1
      ? answer(response, large, { ...manner, ...afterOnePart })
      : answer(response, later, manner);

test.each([
  ['honours Range', {}],
  ['ignores Range', { ignoresRange: true }],
  ['states no length and no ETag', { chunked: true, etag: null }],
])('a dropped connection to a server that %s gives the right bytes', async (_, manner) => {
  const job = await importFrom((_, response, count) =>
    answer(response, small, { ...manner, cutAfter: count === 1 ? 70_000 : undefined }),
  );
  await job.expectStored(small);
});

test.each(
  [
    [{ 'content-type': 'text/csv; charset=utf-8' }, small, 'text/csv; charset=utf-8'],
    [{ 'content-type': 'video/mp4' }, large, 'video/mp4'],
    [{ 'content-type': 'caf\xe9' }, small, 'application/octet-stream'],
    [{}, small, 'application/octet-stream'],
    [
      { 'content-type': 'application/x-tar', 'content-encoding': 'gzip' },
      gzipSync(small),
      'application/gzip',
    ],
  ].map(([headers, bytes, type]) => ({ headers, bytes, type })),
)('an import served with $headers is stored as $type', async ({ headers, bytes, type }) => {
  const job = await importFrom((_, response) => answer(response, bytes, { headers }), {
    path: '/a.tar.gz',
  });
  await job.expectStored(bytes);
  expect((await job.data.head(key)).ContentType).toBe(type);
});

test('an import decodes a gzip Content-Encoding', async () => {
  const headers = { 'content-encoding': 'gzip' };
  const job = await importFrom((_, response) => answer(response, gzipSync(small), { headers }));
  await job.expectStored(small);
});

test('an import stores a .gz file as it is sent, and continues it by a range', async () => {
  // Cut past what sockets buffer: a reply that breaks before any of it is read is asked for anew.
  const [file, headers] = [gzipSync(large, { level: 1 }), { 'content-encoding': 'gzip' }];
  const job = await importFrom(
    (_, response, count) =>
      answer(response, file, { headers, ...(count === 1 && { cutAfter: 8 * MiB }) }),
    { path: '/x.tar.gz' },
  );
  await job.expectStored(file);
  expect(job.server.requests[1].headers.range).toMatch(/^bytes=\d+-$/);
});

test('a file that changes under a broken download fails the job', async () => {
  const job = await importFrom((_, response, count) =>
    count === 1
      ? answer(response, small, { cutAfter: 70_000 })
      : answer(response, seededBytes(small.length, 2)),
  );
  await job.expectFailure(/changed/);
});

test('a file that changes between two invocations is stored in its new version alone', async () => {
  const changed = seededBytes(large.length, 2);
  const job = await importFrom(stalling({}, changed));
  await job.expectStored(changed, await job.firstInvocation());
});

test.each([
  ['by Range', {}, `bytes=${8 * MiB}-`],
  [
    'by reading again, without ranges',
    { etag: null, ignoresRange: true, chunked: true },
    undefined,
  ],
])('the next invocation resumes %s, and sends no part twice', async (_, manner, range) => {
  const job = await importFrom(stalling(manner));
  await job.expectStored(large, await job.firstInvocation());
  expect(job.server.requests.at(-1).headers.range).toBe(range);
  expect(s3.requests({ operation: 'UploadPart', partNumber: 1 })).toHaveLength(1);
});

test('without ranges, a job whose invocations get no further fails, and says why', async () => {
  const job = await importFrom((_, response, count) => {
    answer(response, large, { etag: null, ...afterOnePart, ...(count > 1 && { cutAfter: KiB }) });
    if (count > 1) job.stop();
  });
  await job.expectFailure(/no progress.* 8 MiB.*Range/, await job.firstInvocation());
});

test('a name that resolves to loopback is refused before connecting', async () => {
  const job = await importFrom((_, response) => answer(response, small), { allowedHosts: [] });
  const connected = vi.fn();
  job.server.server.on('connection', connected);
  await job.expectFailure(/files.test is not a public address/);
  expect(connected).not.toHaveBeenCalled();
});

test.each(['127.0.0.1', 'inner.test', 'files.test'])(
  'a redirect to another port at %s is refused before connecting',
  async (host) => {
    const inner = await serve((_, response) => answer(response, small));
    const connected = vi.fn();
    inner.server.on('connection', connected);
    const location = `http://${host}:${inner.port}/`;
    const job = await importFrom((_, response) => response.writeHead(302, { location }).end());
    await job.expectFailure(/not a public address/);
    expect(connected).not.toHaveBeenCalled();
  },
);

test('five redirects are followed, and no more', async () => {
  const redirecting = (times) => (_, response, count) =>
    count > times ? answer(response, small) : response.writeHead(307, { location: '/on' }).end();
  await (await importFrom(redirecting(5))).expectStored(small);
  await (await importFrom(redirecting(6))).expectFailure(/more than 5 times/);
});

test("a URL's secrets reach its server, and stay in neither the status nor the record", async () => {
  const secrets = { login: 'ada:secret@', path: '/secret/file?token=secret' };
  const job = await importFrom((_, response) => response.writeHead(403).end(), secrets);
  await job.expectFailure(/files.test.* 403/);
  expect(job.server.requests[0].headers.authorization).toBe(`Basic ${btoa('ada:secret')}`);
  const record = String(await job.work.read(`jobs/${job.id}.json`));
  expect(record + JSON.stringify(job.outputs)).not.toMatch(/secret/);
});

test.each([false, true])('a file over the limit fails; chunked: %s', async (chunked) => {
  const maxImportBytes = small.length - 1;
  const job = await importFrom((_, it) => answer(it, small, { chunked }), { maxImportBytes });
  await job.expectFailure(/over the limit/);
});

test.each([false, true])(
  'a key that is taken meanwhile; allowReplace: %s',
  async (allowReplace) => {
    const job = await importFrom((_, it) => answer(it, small), { settings: { allowReplace } });
    await job.data.write(key, 'older');
    expect((await job.finish()).state).toBe(allowReplace ? 'succeeded' : 'failed');
    expect(sha256(await job.data.read(key))).toBe(sha256(allowReplace ? small : 'older'));
  },
);

test('progress shows while an invocation runs, and a cancel between two invocations leaves nothing', async () => {
  const job = await importFrom(stalling());
  const state = await job.firstInvocation(async () =>
    expect((await job.status()).bytes).toBe(8 * MiB),
  );
  expect(await job.data.openUploads()).toHaveLength(1);
  await job.cancel();
  expect(await job.finish(state)).toEqual({ state: 'cancelled', bytes: 8 * MiB });
});

test.each(['{"shares":', 'null', '{"shares":{"0":"many"}}'])(
  'a progress file that holds %s stops neither the status nor the clean-up',
  async (damaged) => {
    const job = await importFrom((_, response) => answer(response, small));
    await job.work.write(`job-work/${job.id}/progress.json`, damaged);
    expect(await job.status()).toEqual({ state: 'running', bytes: 0 });
    await job.expectStored(small);
  },
);

test("an import follows S3's redirects to a data bucket in another region", async () => {
  s3.inject({ key }, async (request, proceed) => {
    if (request.headers.authorization.includes('/eu-west-1/')) return proceed();
    const reply = await fail(301, 'PermanentRedirect')(request, proceed);
    return { ...reply, headers: { ...reply.headers, 'x-amz-bucket-region': 'eu-west-1' } };
  });
  const client = s3.createClient({ followRegionRedirects: true });
  const job = await importFrom((_, response) => answer(response, large), { client });
  await job.expectStored(large);
  expect(s3.requests().map((it) => it.status)).toContain(301);
  expect(s3.requests('UploadPart').map((it) => it.status)).toEqual([200, 200]);
});

test('a cancel that comes with the last byte wins', async () => {
  const job = await importFrom((_, response) => job.cancel().then(() => answer(response, small)));
  expect((await job.finish()).state).toBe('cancelled');
  expect(await job.data.keys()).toEqual([]);
});

test('a cancel that comes too late to stop the object reports that the job succeeded', async () => {
  const job = await importFrom((_, response) => answer(response, small));
  const held = hold('after');
  const { reached } = s3.inject({ operation: 'PutObject', key }, held);
  void reached
    .then(() => vi.waitFor(() => job.data.head(key), 50_000))
    .then(job.cancel)
    .then(held.release);
  await job.expectStored(small);
});

test('an invocation that dies after making the object is not followed by a false failure', async () => {
  const job = await importFrom((_, response) => answer(response, small));
  s3.inject({ operation: 'PutObject', key: /^jobs\//, times: 1 }, fail(403, 'AccessDenied'));
  await expect(job.invoke()).rejects.toThrow();
  await job.expectStored(small);
  expect(job.server.requests).toHaveLength(1);
});

test.each([
  ['is out of retries', {}, { error: { Cause: 'a stack trace' } }, /^The job failed on our side/],
  ['would fill its history', {}, { turns: MAX_INVOCATIONS }, /limit of 1500 invocations/],
  ['is past its life', { uploadLifeSeconds: 0 }, {}, /ran out of time/],
])('a job that %s fails', async (_, settings, state, message) => {
  const job = await importFrom((_, response) => answer(response, small), { settings });
  await job.expectFailure(message, state);
});

test.each([
  ['PutObject', small],
  ['CompleteMultipartUpload', large],
])('an import does not succeed while a page answers its %s', async (operation, bytes) => {
  const job = await importFrom((_, response) => answer(response, bytes));
  const proxy = s3.inject({ operation, key }, answer200('<html>Sign in</html>'));
  await expect(job.invoke()).rejects.toMatchObject({ code: 'STORE_FAILED' });
  expect([(await job.status()).state, await job.data.keys()]).toEqual(['running', []]);
  proxy.remove();
  await job.expectStored(bytes);
});

test('no job starts while a page answers the write of its record', async () => {
  s3.inject({ operation: 'PutObject', key: /^jobs/ }, answer200('<html>Sign in</html>'));
  const starting = importFrom((_, response) => answer(response, small));
  await expect(starting).rejects.toMatchObject({ code: 'STORE_FAILED' });
});
