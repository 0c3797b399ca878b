import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test, vi } from 'vitest';
import { upload } from '../../lib/index.js';
import { MiB, seededBytes, seededChunks } from '../support/data.js';
import * as faults from '../support/faults.js';
import { failureOf, PART, useUploads } from '../upload/setup.js';

const { s3, options, stores, fails } = await useUploads();
const bytes = seededBytes(2 * PART + 1);
const secondPart = { operation: 'UploadPart', partNumber: 2 } as const;

test('a part whose connection goes silent is cut and sent again', async () => {
  s3.inject({ ...secondPart, times: 1 }, faults.goSilent());
  const onRetry = vi.fn();
  await stores(bytes, bytes, { stallTimeoutMs: 500, onRetry });
  expect(onRetry.mock.calls[0][0].error.message).toMatch(/moved no byte/);
});

test('a slow link that keeps moving is no stall, and nor are blanks before a completion', async () => {
  const [slow, blanks] = [s3.key(), s3.key()];
  s3.inject({ operation: 'UploadPart', key: slow }, faults.slowRead(12 * MiB));
  s3.inject({ operation: 'CompleteMultipartUpload', key: blanks }, faults.keepAlive(2500));
  const large = seededBytes(30 * MiB + 1);
  const strict = { stallTimeoutMs: 2000, retry: { attempts: 1 }, signPayload: false };
  await Promise.all([
    stores(large, large, { ...strict, key: slow, partSize: 30 * MiB }),
    stores(bytes, bytes, { ...strict, key: blanks }),
  ]);
});

test('throttling lowers the number of parts in flight', async () => {
  const firstRound = faults.hold();
  const held = s3.inject({ operation: 'UploadPart', times: 4 }, firstRound);
  s3.inject({ operation: 'UploadPart', times: 4 }, faults.fail(503, 'SlowDown'));
  const onRetry = vi.fn();
  const storing = stores(seededChunks(4 * PART), seededBytes(4 * PART), {
    concurrency: 4,
    onRetry,
  });
  await vi.waitFor(() => expect(held.hits).toBe(4), 20_000);
  firstRound.release();
  const second = faults.hold();
  const again = s3.inject('UploadPart', second);
  await vi.waitFor(
    () => expect([onRetry.mock.calls.length, again.hits >= 2]).toEqual([4, true]),
    20_000,
  );
  await sleep(200);
  expect(again.hits).toBe(2);
  second.release();
  await storing;
});

test('attempts are ours alone: the SDK adds none, and the last error is reported', async () => {
  s3.inject('PutObject', faults.fail());
  const error = await fails('text', { retry: { attempts: 4, maxDelayMs: 1 } });
  expect(error).toMatchObject({ code: 'STORE_FAILED', cause: { name: 'InternalError' } });
  expect(s3.requests()).toHaveLength(4);
});

test.each([
  ['NO_SUCH_BUCKET', { bucket: 'no-such-bucket' }, undefined],
  ['ACCESS_DENIED', {}, faults.fail(403, 'AccessDenied')],
  ['STORE_FAILED', {}, faults.fail(400, 'InvalidStorageClass')],
])('%s cannot get better, so it fails after one request', async (code, more, fault) => {
  if (fault) s3.inject({}, fault);
  expect((await fails(bytes, more)).code).toBe(code);
  expect(s3.requests()).toHaveLength(1);
});

test.each([
  [404, '{"title":"Not Found"}', 1],
  [502, 'Bad Gateway', 2],
])('a %i from something other than S3 points to the endpoint', async (status, body, tries) => {
  s3.inject({}, async () => ({ status, body }));
  expect((await fails('text', { retry: { attempts: 2 } })).message).toContain(
    `was answered ${status}, but not as S3 answers. Check that the endpoint`,
  );
  expect(s3.requests()).toHaveLength(tries);
});

test('when the abort fails too, the first error is reported with the id that remains', async () => {
  s3.inject('UploadPart', faults.fail(403, 'AccessDenied'));
  s3.inject('AbortMultipartUpload', faults.fail());
  const key = s3.key();
  const error = await failureOf(upload(bytes, options(key)));
  const [{ UploadId }] = await s3.openUploads(key);
  expect(error).toMatchObject({ code: 'ACCESS_DENIED', uploadId: UploadId });
  expect(error.message).toContain(UploadId);
});

test('credentials that expire midway are refreshed', async () => {
  let issued = 0;
  const credentials = async () => ({ accessKeyId: `key-${++issued}`, secretAccessKey: 'secret' });
  const where = ({ headers }) => headers.authorization.includes('key-1/');
  const expired = s3.inject({ operation: 'UploadPart', where }, faults.fail(400, 'ExpiredToken'));
  await stores(bytes, bytes, { client: s3.createClient({ credentials }) });
  expect(expired.hits).toBeGreaterThan(0);
});

test('credentials that cannot be refreshed give a clear error', async () => {
  s3.inject('UploadPart', faults.fail(400, 'ExpiredToken'));
  const error = await fails(bytes);
  expect([error.code, error.message]).toEqual(['ACCESS_DENIED', expect.stringMatching(/Renew/)]);
});

test('a credential provider that hangs counts as a stall', async () => {
  const client = s3.createClient({ credentials: () => new Promise(() => undefined) });
  const error = await fails('text', { client, stallTimeoutMs: 50, retry: { attempts: 2 } });
  expect([error.code, error.objectMayExist]).toEqual(['STORE_FAILED', false]);
});

test.each(['crc32', 'sha256', 'md5'])(
  'under %s, a part with a flipped bit is sent again',
  async (checksum) => {
    s3.inject({ ...secondPart, times: 1 }, faults.flipBit(1000));
    await stores(bytes, bytes, { checksum, signPayload: false });
    expect(s3.requests(secondPart).map((it) => it.status)).toEqual([400, 200]);
  },
);
