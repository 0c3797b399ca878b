import { join } from 'node:path';
import {
  CreateBucketCommand,
  CreateMultipartUploadCommand,
  HeadBucketCommand,
} from '@aws-sdk/client-s3';
import { expect, test } from 'vitest';
import { planParts } from '../../lib/engine/plan.js';
import { fileCheckpoint, upload } from '../../lib/index.js';
import { quirksOf } from '../../lib/s3/quirks.js';
import { withRetries } from '../../lib/s3/request/retrying-client.js';
import { abortUnfinished, listUnfinished } from '../../lib/s3/unfinished.js';
import { Upload } from '../../lib/upload/lib-storage/index.js';
import { deploy } from '../service/uploads/support/deployment.js';
import { seededBytes } from '../support/data.js';
import * as faults from '../support/faults.js';
import * as other from '../support/other-stores.js';
import { tempDirectory } from '../support/temp.js';
import { failureOf, PART, useUploads } from '../upload/setup.js';
import { clientWithHosts } from './hosts.js';

const { s3, options, stores } = await useUploads();
const bytes = seededBytes(PART + 1);
const small = seededBytes(1000);
const unsupported = faults.fail(400, 'InvalidRequest', 'This checksum is not supported.');

/** Agrees to a checksum that it does not know, and says so only when a part carries one. */
async function refuseOnParts(request, proceed) {
  if (request.operation !== 'CreateMultipartUpload')
    return other.refuseChecksums(unsupported)(request, proceed);
  const reply = await other.ignoreChecksums()(request, proceed);
  return { ...reply, headers: { ...reply.headers, 'x-amz-checksum-algorithm': 'CRC32' } };
}

test.each([
  ['refuses whole-object checksums', other.refuseFullObjectChecksum(), 'x-amz-checksum-crc32'],
  ['refuses checksums with a 501', other.refuseChecksums(), 'content-md5'],
  ['refuses checksums with a 400', other.refuseChecksums(unsupported), 'content-md5'],
  ['refuses them only on parts', refuseOnParts, 'content-md5'],
  ['ignores checksums', other.ignoreChecksums(), 'content-md5'],
])('a store that %s still catches a flipped bit', async (_, quirk, header) => {
  s3.inject({}, quirk);
  const where = ({ headers }) => header in headers;
  const flipped = s3.inject({ operation: 'UploadPart', where, times: 1 }, faults.flipBit());
  await stores(bytes, bytes, { signPayload: false });
  const accepted = s3.requests('UploadPart').filter((it) => it.status === 200);
  expect([flipped.hits, accepted.map(where)]).toEqual([1, [true, true]]);
});

test.each([undefined, true, false])(
  'a single put is checked by a store that verifies only Content-MD5 (signPayload %s)',
  async (signPayload) => {
    s3.inject({}, other.ignoreChecksums());
    s3.inject({}, other.ignoreHeaders(/^x-amz-content-sha256$/));
    s3.inject({ operation: 'PutObject', times: 1 }, faults.flipBit());
    await stores(small, small, { signPayload });
    expect(s3.requests('PutObject').map((it) => it.status)).toEqual([400, 200]);
  },
);

test('a store that takes a checksum without echoing it gets it with every part, and an MD5', async () => {
  s3.inject('CreateMultipartUpload', async (_, proceed) => ({ ...(await proceed()), headers: {} }));
  await stores(bytes, bytes);
  const sent = s3.requests('UploadPart').map(({ headers }) => Object.keys(headers));
  expect(sent).toEqual(
    Array(2).fill(expect.arrayContaining(['x-amz-checksum-crc32', 'content-md5'])),
  );
});

test.each([
  ['CRC32C', '4waSgw=='],
  ['CRC64NVME', 'rosUhgp5mIg='],
  ['SHA1', '98O8HYCOBHMq32eZZczDTKeuNEE='],
])('%s goes in a header, for stores that refuse a trailer', async (ChecksumAlgorithm, value) => {
  await stores('123456789', '123456789', { params: { ChecksumAlgorithm } });
  const [{ headers }] = s3.requests('PutObject');
  expect(headers[`x-amz-checksum-${ChecksumAlgorithm.toLowerCase()}`]).toBe(value);
  expect([headers['x-amz-trailer'], headers['content-length']]).toEqual([undefined, '9']);
});

test('a single put to R2 has an MD5 alone, so that it is not refused and sent twice', async () => {
  const { client } = clientWithHosts(s3, { endpoint: 'https://account.r2.cloudflarestorage.com' });
  await stores(small, small, { client });
  const sent = s3.requests('PutObject').map(({ headers }) => Object.keys(headers));
  expect(sent.map((names) => names.filter((it) => /checksum|md5/.test(it)))).toEqual([
    ['content-md5'],
  ]);
});

test('a part whose checksum is not echoed is sent again with an MD5', async () => {
  s3.inject('UploadPart', async (_, proceed) => {
    const reply = await proceed();
    const headers = Object.entries(reply.headers).filter(([name]) => !name.includes('checksum'));
    return { ...reply, headers: Object.fromEntries(headers) };
  });
  await stores(bytes, bytes, { concurrency: 1 });
  const sent = s3.requests('UploadPart').map((it) => [it.partNumber, 'content-md5' in it.headers]);
  expect(sent).toEqual([
    [1, false],
    [1, true],
    [2, true],
  ]);
});

test.each([
  ['ignores', other.ignoreChecksums(), undefined],
  ['ignores', other.ignoreChecksums(), false],
  ['refuses', other.refuseChecksums(), false],
])('a single put is checked by a store that %s CRCs (%#)', async (_, quirk, signPayload) => {
  s3.inject({}, quirk);
  const flipped = s3.inject({ operation: 'PutObject', times: 2 }, faults.flipBit());
  await stores(small, small, { signPayload });
  expect(flipped.hits).toBe(2);
});

// The embedded S3 cannot compute these two, so this shows only the step down from them.
test.each(['CRC32C', 'CRC64NVME'])(
  'a store that lacks %s is asked for it, and then checks an MD5',
  async (ChecksumAlgorithm) => {
    const more = { params: { ChecksumAlgorithm }, signPayload: false };
    s3.inject({ operation: 'UploadPart', times: 1 }, faults.flipBit());
    await stores(bytes, bytes, more);
    await stores(small, small, more);
    const [asked] = s3.requests('CreateMultipartUpload');
    expect(asked.headers['x-amz-checksum-algorithm']).toBe(ChecksumAlgorithm);
    expect(
      s3
        .requests('UploadPart')
        .map((it) => it.status)
        .sort(),
    ).toEqual([200, 200, 400]);
    const puts = s3.requests('PutObject').map((it) => [it.status, 'content-md5' in it.headers]);
    expect(puts).toEqual([
      [501, true],
      [200, true],
    ]);
  },
);

test.each([
  ['ignores', other.ignoreConditions()],
  ['refuses', other.refuseConditions()],
])('ifNotExists holds on a store that %s conditions', async (_, quirk) => {
  s3.inject({}, quirk);
  for (const content of [small, bytes]) {
    await stores(content, content, { ifNotExists: true });
    const key = s3.key();
    const late = { ifNotExists: true, beforeComplete: () => s3.write(key, 'theirs') };
    expect((await failureOf(upload(content, options(key, late)))).code).toBe('ALREADY_EXISTS');
    expect(`${await s3.read(key)}`).toBe('theirs');
  }
});

test('a mismatch that Garage calls InvalidDigest is sent again, with the same checksum', async () => {
  const mismatch = faults.fail(
    400,
    'InvalidDigest',
    'Failed to validate checksum for algorithm Crc32',
  );
  s3.inject({ operation: 'UploadPart', times: 1 }, mismatch);
  await stores(bytes, bytes);
  const hasCrc = s3.requests('UploadPart').map((it) => 'x-amz-checksum-crc32' in it.headers);
  expect(hasCrc).toEqual([true, true, true]);
});

test("the drop-in's tags do not replace the object on a store that overlooks ?tagging", async () => {
  s3.inject({}, other.overlookTagging());
  const params = { Bucket: s3.bucket, Key: s3.key(), Body: small };
  const done = new Upload({ client: s3.client, params, tags: [{ Key: 'a', Value: 'b' }] }).done();
  await expect(done).rejects.toThrow('keeps no tags');
  expect(await s3.read(params.Key)).toEqual(small);
});

test("the drop-in's tags are set by a client that may not read them", async () => {
  s3.inject('GetObjectTagging', faults.fail(403, 'AccessDenied'));
  const params = { Bucket: s3.bucket, Key: s3.key(), Body: small };
  await new Upload({ client: s3.client, params, tags: [{ Key: 'a', Value: 'b' }] }).done();
  expect(s3.requests('PutObjectTagging').map((it) => it.status)).toEqual([200]);
});

test.each([
  ['PutObject', small],
  ['CompleteMultipartUpload', bytes],
] as const)('%s fails where a key that ends in a slash keeps no bytes', async (commit, content) => {
  const key = s3.key('folder/');
  await upload(content, options(key));
  s3.inject(commit, (_, proceed) => proceed().finally(() => s3.write(key, Buffer.alloc(0))));
  const { message, objectMayExist } = await failureOf(upload(content, options(key)));
  expect([message, Boolean(objectMayExist)]).toEqual([
    expect.stringContaining('for a folder'),
    false,
  ]);
});

test("an empty tus upload arrives on a store that refuses an empty object's CRC", async () => {
  const mismatch = faults.fail(400, 'XAmzContentChecksumMismatch');
  s3.inject('CompleteMultipartUpload', other.refuseHeaders(/^x-amz-checksum-crc32:/, mismatch));
  const { api, data } = await deploy(s3);
  await api.create('empty', 0);
  expect(await data.read(`${api.prefix}empty`)).toHaveLength(0);
});

test.each([
  ['the same', {}],
  ['other', { checksum: 'md5' }],
])(
  'a resume with %s settings starts afresh where an aborted upload is still listed',
  async (_, more) => {
    s3.inject('ListParts', other.listEndedUploads());
    const [key, path] = [s3.key(), join(tempDirectory(), 'checkpoint')];
    const run = (changes = {}) =>
      upload(bytes, options(key, { checkpoint: fileCheckpoint(path), ...changes }));
    s3.inject({ operation: 'CompleteMultipartUpload', times: 1 }, faults.fail(403, 'AccessDenied'));
    const { uploadId } = await failureOf(run());
    await abortUnfinished(withRetries({ client: s3.client }), { bucket: s3.bucket, key, uploadId });
    await run(more);
    expect((await s3.read(key)).equals(bytes)).toBe(true);
  },
);

test('HeadBucket, with which npm run dev looks at another store, needs no body', async () => {
  await withRetries({ client: s3.client }).send(() => new HeadBucketCommand({ Bucket: s3.bucket }));
  expect(s3.requests('HeadBucket')).toHaveLength(1);
});

const begin = (Key: string, Bucket = s3.bucket) =>
  s3.observer.send(new CreateMultipartUploadCommand({ Bucket, Key }));
const unfinished = (prefix: string, bucket = s3.bucket) =>
  listUnfinished(withRetries({ client: s3.client }), bucket, prefix);

test('uploads are found under a prefix on a store that matches only whole keys', async () => {
  s3.inject('ListMultipartUploads', other.listWholeKeysOnly());
  for (const key of ['logs/a', 'logs/ab', 'other']) await begin(key);
  for (const prefix of ['logs/', 'logs/a']) {
    expect((await unfinished(prefix)).map((it) => it.key)).toEqual(['logs/a', 'logs/ab']);
  }
});

test('a client that may list only its prefix finds nothing there, and no error', async () => {
  s3.inject({ operation: 'ListMultipartUploads', nth: 2 }, faults.fail(403, 'AccessDenied'));
  expect(await unfinished('mine/')).toEqual([]);
});

test('the uploads of another bucket, which MinIO lists too, are left out', async () => {
  await s3.observer.send(new CreateBucketCommand({ Bucket: 'idle' }));
  await begin('logs/a');
  s3.inject('ListMultipartUploads', async (request, proceed) => {
    if (!request.query.get('prefix')) request.bucket = s3.bucket;
    return { ...(await proceed()), headers: { server: 'MinIO' } };
  });
  expect([await unfinished('', 'idle'), await unfinished('logs/', 'idle')]).toEqual([[], []]);
  expect(await unfinished('')).toHaveLength(1);
});

test("rclone's NoSuchUpload for a listing means that there are none", async () => {
  s3.inject('ListMultipartUploads', faults.fail(404, 'NoSuchUpload'));
  expect(await unfinished('logs/')).toEqual([]);
});

test('an upload that SeaweedFS lists with no date is as old as its first part', async () => {
  const date = '2020-01-02T03:04:05.000Z';
  s3.inject('ListMultipartUploads', other.editReply(/<Initiated>.*?<\/Initiated>/g, ''));
  s3.inject('ListParts', other.editReply(/(?<=<LastModified>)[^<]+/g, date));
  s3.inject('CompleteMultipartUpload', faults.fail(403, 'AccessDenied'));
  const checkpoint = fileCheckpoint(join(tempDirectory(), 'checkpoint'));
  await failureOf(upload(bytes, options(s3.key(), { checkpoint })));
  expect(await unfinished('')).toMatchObject([{ startedAt: new Date(date) }]);
});

test('stores that are known by their endpoint get a plan that they accept', () => {
  const planAt = (host) => planParts(quirksOf(host));
  expect(planAt(undefined)).toMatchObject({ grows: true, maxParts: 10_000 });
  expect(planAt('account.r2.cloudflarestorage.com')).toMatchObject({ grows: false });
  expect(planAt('s3.fr-par.scw.cloud')).toMatchObject({ maxParts: 1000 });
  expect(quirksOf('storage.googleapis.com').checksums).toBe('none');
  expect(quirksOf('not-amazonaws.com').conditions).toBe('unknown');
});

test.each([
  ['s3.amazonaws.com', true],
  ['s3.eu-west-1.amazonaws.com', true],
  ['s3-fips.dualstack.us-east-1.amazonaws.com', true],
  ['bucket.vpce-1a2b.s3.us-east-1.vpce.amazonaws.com', true],
  ['s3express-use1-az4.us-east-1.amazonaws.com', true],
  ['s3.cn-north-1.amazonaws.com.cn', true],
  ['ec2-192-0-2-1.compute-1.amazonaws.com', false],
  ['s3-gateway-1.eu-west-1.elb.amazonaws.com', false],
  ['s3-gateway-1.elb.eu-west-1.amazonaws.com', false],
])('%s is trusted to check CRCs and conditions: %s', (host, isAmazonS3) => {
  expect(quirksOf(host).verifiesChecksums).toBe(isAmazonS3);
});
