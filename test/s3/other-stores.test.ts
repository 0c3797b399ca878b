import { expect, test } from 'vitest';
import { planParts } from '../../lib/engine/plan.js';
import { upload } from '../../lib/index.js';
import { quirksOf } from '../../lib/s3/quirks.js';
import { seededBytes } from '../support/data.js';
import * as faults from '../support/faults.js';
import * as other from '../support/other-stores.js';
import { failureOf, PART, useUploads } from '../upload/setup.js';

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
