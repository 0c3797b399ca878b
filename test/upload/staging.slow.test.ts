import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeEach, describe, expect, onTestFinished, test, vi } from 'vitest';
import { fileCheckpoint, upload } from '../../lib/index.js';
import { replay } from '../checkpoint/runs.js';
import { withSameCrc32 } from '../checkpoint/same-crc32.js';
import { MiB, seededBytes } from '../support/data.js';
import {
  answer200,
  errorIn200,
  fail,
  flipBit,
  goSilent,
  hold,
  loseReply,
} from '../support/faults.js';
import { tempDirectory } from '../support/temp.js';
import { failureOf, useUploads } from './setup.js';

const { s3, options, stores, fails, expectStored } = await useUploads({ tls: true });
const PART = 11 * MiB;
/** Two staged parts, and one that is too short to need it. */
const bytes = seededBytes(2 * PART + 1000);
const STAGED = /\/partwise-[\da-f]{20}\//;

let settings;
beforeEach(() => {
  const staging = { bucket: s3.bucket, prefix: s3.key('staging/') };
  settings = { partSize: PART, maxMemory: 10 * MiB, staging };
  return async () => {
    expect([await s3.keys(staging.prefix), await s3.openUploads(staging.prefix)]).toEqual([[], []]);
  };
});

const copiesTo = (key) => s3.requests({ operation: 'UploadPartCopy', key });

test.each([
  ['in a short part', bytes.length, 2],
  ['with its part', PART, 1],
  ['with a piece', PART + 10 * MiB, 2],
  ['with the first piece of a part', PART + 5 * MiB, 1],
  ['within its first piece', 1000, 0],
])('a stream that ends %s is stored with no disk', async (_, size, copies) => {
  vi.stubEnv('TMPDIR', '/no/such/directory');
  onTestFinished(() => void vi.unstubAllEnvs());
  const [content, key, uploaded] = [bytes.subarray(0, size), s3.key(), []];
  const onProgress = (it) => uploaded.push(it.uploaded);
  const { crc32 } = await stores(replay(content), content, { ...settings, key, onProgress });
  expect(await s3.head(key)).toMatchObject({ ChecksumCRC32: crc32, ChecksumType: 'FULL_OBJECT' });
  expect(copiesTo(key)).toHaveLength(copies);
  expect([uploaded.at(-1), Math.max(...uploaded)]).toEqual([size, size]);
});

test('parts that fit the budget are not staged, and staging is not even tried', async () => {
  await stores(replay(bytes), bytes, { ...settings, maxMemory: 64 * MiB });
  expect(s3.requests({ key: /staging/ })).toEqual([]);
});

test('staged objects are encrypted as the object is, and get none of its other settings', async () => {
  const customerKey = { SSECustomerAlgorithm: 'AES256', SSECustomerKey: 'k'.repeat(32) };
  const params = { ...customerKey, StorageClass: 'STANDARD_IA', Tagging: 'a=b' };
  const key = s3.key();
  await upload(replay(bytes), options(key, { ...settings, params }));
  const { headers } = s3.requests({ operation: 'CreateMultipartUpload', key: STAGED })[0];
  expect(Object.keys(headers).filter((it) => /customer-key$|storage|tagging/.test(it))).toEqual([
    'x-amz-server-side-encryption-customer-key',
  ]);
  expect(copiesTo(key).map((it) => it.status)).toEqual([200, 200]);
});

test('faults on every step are ridden out', async () => {
  const key = s3.key();
  const faults = [
    s3.inject({ operation: 'UploadPart', key: STAGED, nth: 2 }, flipBit()),
    s3.inject({ operation: 'CompleteMultipartUpload', key: STAGED, nth: 1 }, loseReply()),
    s3.inject({ operation: 'UploadPartCopy', key, nth: 1 }, errorIn200()),
    s3.inject({ operation: 'UploadPartCopy', key, nth: 2 }, loseReply()),
    s3.inject({ operation: 'UploadPartCopy', key, nth: 3 }, answer200('<html></html>')),
    s3.inject({ operation: 'DeleteObject', key: STAGED, nth: 1 }, loseReply()),
  ];
  await stores(replay(bytes), bytes, { ...settings, key });
  expect(faults.map((it) => it.hits)).toEqual([1, 1, 1, 1, 1, 1]);
});

test('a copy whose checksum is not ours fails the upload', async () => {
  s3.inject({ operation: 'UploadPartCopy', key: /object$/ }, async (_, proceed) => {
    const reply = await proceed();
    return { ...reply, body: String(reply.body).replace(/CRC32>.{8}</, 'CRC32>AAAAAA==<') };
  });
  expect((await fails(replay(bytes), settings)).message).toMatch(/copy .* wrong checksum/);
});

test.each(['UploadPart', 'CompleteMultipartUpload', 'UploadPartCopy'])(
  'a cancel during %s leaves nothing',
  async (operation) => {
    const [cancel, held] = [new AbortController(), hold('after')];
    const key = operation === 'UploadPartCopy' ? /object$/ : STAGED;
    const { reached } = s3.inject({ operation, key }, held);
    void reached.then(() => cancel.abort()).then(held.release);
    expect((await fails(replay(bytes), { ...settings, signal: cancel.signal })).code).toBe(
      'ABORTED',
    );
  },
);

test.each(['CreateMultipartUpload', 'PutObject', 'UploadPartCopy'])(
  'a place that denies %s fails before any part is sent, though parts would only grow later',
  async (operation) => {
    s3.inject({ operation, key: /staging/ }, fail(403, 'AccessDenied'));
    const error = await fails(replay(bytes), { staging: settings.staging, partSize: undefined });
    expect(error).toMatchObject({
      code: 'ACCESS_DENIED',
      message: expect.stringMatching(/staging/),
    });
    expect(s3.requests('UploadPart')).toEqual([]);
  },
);

test.each([
  [{ staging: 's3://bucket/' }, /^staging must be an object/],
  [{ staging: { prefix: 'a/' } }, /^staging.bucket must/],
  [{ staging: { bucket: 'b', key: 'a/' } }, /no option "staging.key"/],
  [{ staging: { bucket: 'b', prefix: 'é'.repeat(500) } }, /^staging.prefix must/],
  [{ staging: { bucket: 'b' }, maxMemory: 4 * MiB }, /^maxMemory must be 5 MiB/],
])('%j is refused', async (more, message) => {
  expect((await fails('text', more)).message).toMatch(message);
});

describe('with a checkpoint', () => {
  /** Fails a run once its first two parts are saved, and gives a function that runs it again. */
  async function interrupted(first = settings) {
    const [key, path] = [s3.key(), join(tempDirectory(), 'checkpoint')];
    const run = (source, more = {}) =>
      upload(source, options(key, { ...settings, checkpoint: fileCheckpoint(path), ...more }));
    async function* dying() {
      yield bytes.subarray(0, 2 * PART);
      await vi.waitFor(
        () => expect(readFileSync(path, 'utf8').match(/"number"/g)).toHaveLength(2),
        30_000,
      );
      throw new Error('The producer died.');
    }
    expect((await failureOf(run(dying(), first))).code).toBe('SOURCE_FAILED');
    s3.reset();
    return { key, run };
  }

  test.each([
    ['were staged', {}],
    ['went through disk, before staging was added', { staging: undefined }],
  ])('parts that %s are not sent again', async (_, first) => {
    const { key, run } = await interrupted(first);
    expect(await run(replay(bytes))).toMatchObject({ resumedBytes: 2 * PART });
    expect(s3.requests('UploadPart').map((it) => it.partNumber)).toEqual([3]);
    await expectStored(key, bytes);
  });

  test('a part whose first piece has changed is staged anew', async () => {
    const [{ key, run }, changed] = [await interrupted(), withSameCrc32(bytes, PART + 7)];
    expect(await run(replay(changed))).toMatchObject({ resumedBytes: PART });
    await expectStored(key, changed);
  });

  test('changes later in parts fail one run, and are never mixed in', async () => {
    const { key, run } = await interrupted();
    const changed = withSameCrc32(withSameCrc32(bytes, PART - 9), 2 * PART - 9);
    expect(await failureOf(run(replay(changed)))).toMatchObject({ code: 'SOURCE_CHANGED' });
    expect(await s3.exists(key)).toBe(false);
    await run(replay(changed));
    await expectStored(key, changed);
  });

  test('a replay that ends inside a staged part replaces nothing', async () => {
    const { run } = await interrupted();
    const short = seededBytes(PART - 1, 'other');
    expect((await failureOf(run(replay(short)))).code).toBe('SOURCE_CHANGED');
    expect(await run(replay(bytes))).toMatchObject({ resumedBytes: 2 * PART });
  });

  test('a stop does not wait for a copy that goes unanswered', async () => {
    const [key, stop] = [s3.key(), new AbortController()];
    const checkpoint = fileCheckpoint(join(tempDirectory(), 'checkpoint'));
    const usual = options(key, { ...settings, checkpoint, stallTimeoutMs: 3_600_000 });
    void s3
      .inject({ operation: 'UploadPartCopy', key }, goSilent())
      .reached.then(() => stop.abort());
    const stopped = await failureOf(upload(replay(bytes), { ...usual, stop: stop.signal }));
    expect(stopped.code).toBe('STOPPED');
  });

  test('staging cannot be moved or dropped midway', async () => {
    const { run } = await interrupted();
    for (const staging of [undefined, { bucket: s3.bucket, prefix: 'elsewhere/' }]) {
      expect((await failureOf(run(replay(bytes), { staging }))).code).toBe('CHECKPOINT_INVALID');
    }
  });

  test('what a run could not remove is named, and the next run removes it', async () => {
    const [key, checkpoint] = [s3.key(), fileCheckpoint(join(tempDirectory(), 'checkpoint'))];
    const run = () => upload(replay(bytes), options(key, { ...settings, checkpoint }));
    s3.inject({ operation: 'DeleteObject', key: STAGED }, fail(403, 'AccessDenied'));
    expect((await failureOf(run())).message).toMatch(/could not be removed from s3:.*staging\/\./);
    expect(await s3.keys(settings.staging.prefix)).not.toEqual([]);
    s3.reset();
    await run();
    await expectStored(key, bytes);
  });
});
