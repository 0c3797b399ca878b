import { CreateMultipartUploadCommand, UploadPartCommand } from '@aws-sdk/client-s3';
import { describe, expect, test } from 'vitest';
import { upload } from '../../lib/index.js';
import { Bucket } from '../../lib/s3/bucket.js';
import { quirksOf } from '../../lib/s3/quirks.js';
import { withRetries } from '../../lib/s3/request/retrying-client.js';
import { measureUnfinished } from '../../lib/s3/unfinished.js';
import { checksumFields, firstCheck } from '../../lib/s3/write/checksums.js';
import { listParts } from '../../lib/s3/write/multipart.js';
import { bodyOfBytes } from '../../lib/node/platform.js';
import { KiB, MiB, seededBytes } from '../support/data.js';
import { cutDownload, fail, type Fault, flipBit } from '../support/faults.js';
import { ignoreChecksums, refuseChecksums } from '../support/other-stores.js';
import { useS3 } from '../support/s3.js';

const s3 = await useS3();
const bytes = seededBytes(10 * KiB);
const open = (policy = {}, name = s3.bucket) =>
  new Bucket(withRetries({ client: s3.client, retry: { maxDelayMs: 1 }, ...policy }), name);
const bucket = open();

/** Changes a parameter of the request, or takes it out. */
const withQuery =
  (name: string, value?: string): Fault =>
  (request, proceed) => {
    if (value === undefined) request.query.delete(name);
    else request.query.set(name, value);
    return proceed();
  };

async function keysUnder(prefix: string) {
  const keys = [];
  for await (const page of bucket.pages(prefix)) keys.push(...page.map((it) => it.key));
  return keys;
}

test.each([
  ['breaks off', 'close', {}],
  ['goes silent', 'silence', { stallTimeoutMs: 300 }],
] as const)('a body that %s is read again', async (_, how, policy) => {
  const key = s3.key();
  const { ETag } = await s3.write(key, bytes);
  const cut = s3.inject({ operation: 'GetObject', times: 1 }, cutDownload(100, how));
  expect(await open(policy).read(key)).toMatchObject({ body: bytes, etag: ETag });
  expect(cut.hits).toBe(1);
});

test('a cancel ends the wait for a body', async () => {
  const [key, cancel] = [s3.key(), new AbortController()];
  await s3.write(key, bytes);
  s3.inject('GetObject', cutDownload(100, 'silence'));
  const client = s3.createClient();
  client.middlewareStack.add((next) => (args) => next(args).finally(() => cancel.abort()));
  await expect(open({ client, signal: cancel.signal }).read(key)).rejects.toMatchObject({
    code: 'ABORTED',
  });
});

test('reading ends soon after the limit', async () => {
  const [key, large] = [s3.key(), seededBytes(2 * MiB)];
  await s3.write(key, large);
  const { body } = (await bucket.read(key, KiB))!;
  expect(body.length).toBeLessThan(MiB);
  expect(body.subarray(0, KiB)).toEqual(large.subarray(0, KiB));
});

test('a missing object is nothing, and a missing bucket is a failure', async () => {
  expect([await bucket.read('absent'), await bucket.head('absent')]).toEqual([
    undefined,
    undefined,
  ]);
  await expect(open({}, 'absent').read('a')).rejects.toMatchObject({ code: 'NO_SUCH_BUCKET' });
});

test.each([
  ['ignores', ignoreChecksums(), {}],
  ['refuses', refuseChecksums(), { md5Only: true }],
])('a flipped bit is caught by a store that %s CRCs', async (_, quirk, options) => {
  const key = s3.key();
  s3.inject({}, quirk);
  s3.inject({ times: 1 }, async (request, proceed) => {
    request.headers['x-amz-content-sha256'] = 'UNSIGNED-PAYLOAD';
    return flipBit()(request, proceed);
  });
  await bucket.write(key, bytes, options);
  expect(s3.requests().map((it) => it.status)).toEqual([400, 200]);
  expect(await s3.read(key)).toEqual(bytes);
});

test('a store that takes one checksum at a time gets an MD5 alone, from a bucket and an upload', async () => {
  const refusal = fail(
    400,
    'InvalidRequest',
    'You can only specify one non-default checksum at a time.',
  );
  const where = ({ headers }) => 'content-md5' in headers && 'x-amz-checksum-crc32' in headers;
  const refused = s3.inject({ where }, refusal);
  const [written, key] = [s3.key(), s3.key()];
  await bucket.write(written, bytes);
  await upload(bytes, { client: s3.client, bucket: s3.bucket, key, signPayload: false });
  const accepted = s3.requests().filter((it) => it.status === 200);
  expect([refused.hits, accepted.map((it) => 'content-md5' in it.headers)]).toEqual([
    2,
    [true, true],
  ]);
  expect([await s3.read(written), await s3.read(key)]).toEqual([bytes, bytes]);
});

test('a directory bucket gets a CRC32 in place of the MD5 that it refuses', async () => {
  const check = firstCheck('MD5', quirksOf(undefined, 'a--use1-az4--x-s3'));
  expect(await checksumFields(check, bodyOfBytes(Buffer.from('123456789')))).toEqual({
    ChecksumCRC32: 'y/Q5Jg==',
  });
});

describe('a listing of objects', async () => {
  const prefix = s3.key('');
  const keys = ['\x01', '\r', ' +%20', '<é>'].map((it) => prefix + it);
  await Promise.all(keys.map((key) => s3.write(key, 'text')));

  test('gives, page by page, keys that XML cannot carry', async () => {
    s3.inject('ListObjectsV2', withQuery('max-keys', '3'));
    expect(await keysUnder(prefix)).toEqual(keys);
    expect(s3.requests('ListObjectsV2')).toHaveLength(2);
  });

  const withoutToken: Fault = async (_, proceed) => {
    const reply = await proceed();
    return { ...reply, body: `${reply.body}`.replace(/<(NextContinuationToken)>.*<\/\1>/, '') };
  };

  test.each([
    ['repeats a page', withQuery('continuation-token')],
    ['is cut short with no token', withoutToken],
  ])('fails if it %s', async (_, fault) => {
    s3.inject('ListObjectsV2', withQuery('max-keys', '3'));
    s3.inject('ListObjectsV2', fault);
    await expect(keysUnder(prefix)).rejects.toThrow('no way to its next page');
  });
});

describe('a listing of parts', () => {
  async function threeParts() {
    const key = s3.key();
    const object = { Bucket: s3.bucket, Key: key };
    const { UploadId } = await s3.client.send(new CreateMultipartUploadCommand(object));
    for (const PartNumber of [1, 2, 3]) {
      await s3.client.send(new UploadPartCommand({ ...object, UploadId, PartNumber, Body: bytes }));
    }
    return {
      list: () => bucket.s3.run((attempt) => listParts(bucket.at(key), UploadId, attempt)),
      measure: () => measureUnfinished(bucket.s3, { bucket: s3.bucket, key, uploadId: UploadId }),
    };
  }

  test('is read to its last page', async () => {
    const { list, measure } = await threeParts();
    s3.inject('ListParts', withQuery('max-parts', '2'));
    expect((await list())!.map((it) => it.number)).toEqual([1, 2, 3]);
    expect(await measure()).toEqual({ parts: 3, bytes: 3 * bytes.length });
  });

  test('fails if it repeats a page', async () => {
    const { list, measure } = await threeParts();
    s3.inject('ListParts', withQuery('max-parts', '2'));
    s3.inject('ListParts', withQuery('part-number-marker'));
    await expect(list()).rejects.toThrow('no way to its next page');
    await expect(measure()).rejects.toThrow('no way to its next page');
  });
});
