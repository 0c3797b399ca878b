import { expect, test } from 'vitest';
import { fromObject, upload } from '../../lib/index.js';
import { MiB, seededBytes } from '../support/data.js';
import { cutDownload, fail } from '../support/faults.js';
import { useUploads } from '../upload/setup.js';

const { s3, stores, fails } = await useUploads();
const { client, bucket } = s3;
const bytes = seededBytes(MiB);
const customerKey = { SSECustomerAlgorithm: 'AES256', SSECustomerKey: 'k'.repeat(32) };

test('the customer key, the payer and the owner go with every request, reconnects included', async () => {
  const { key } = await upload(bytes, { client, bucket, key: s3.key(), params: customerKey });
  s3.inject({ operation: 'GetObject', times: 2 }, cutDownload(100_000));
  const params = {
    ...customerKey,
    RequestPayer: 'requester' as const,
    ExpectedBucketOwner: '123456789012',
  };
  await stores(fromObject({ client, bucket, key, params }), bytes);

  const headers = expect.objectContaining({
    'x-amz-server-side-encryption-customer-key': btoa(customerKey.SSECustomerKey),
    'x-amz-request-payer': 'requester',
    'x-amz-expected-bucket-owner': '123456789012',
  });
  expect(s3.requests('GetObject').map((it) => it.headers)).toEqual([headers, headers, headers]);
});

test.each([
  [fail(400, 'InvalidRequest'), /params\.SSECustomerKey/],
  [fail(403, 'AccessDenied'), /params\.RequestPayer/],
])('a refusal names the param that may be missing (%#)', async (fault, cure) => {
  s3.inject('GetObject', fault);
  expect((await fails(fromObject({ client, bucket, key: 'key' }))).message).toMatch(cure);
});

test.each([{ Range: 'bytes=0-9' }, { PartNumber: 1 }, { VersionId: 'v1' }])(
  '%o is refused, since other bytes would be stored',
  (params) => {
    const object = { client, bucket, key: 'key', params: params as never };
    expect(() => fromObject(object)).toThrow(`params.${Object.keys(params)}`);
  },
);

test("an upload's options can still be passed whole", async () => {
  const target = { client, bucket, key: s3.key(), params: { ContentType: 'a/b' }, gzip: false };
  await stores(bytes, bytes, target);
  await stores(fromObject(target), bytes);
});

test("an upload's customer key does not keep an unencrypted source from being read", async () => {
  const key = s3.key();
  await s3.write(key, 'text');
  const where = ({ headers }) => 'x-amz-server-side-encryption-customer-key' in headers;
  const message = 'The encryption parameters are not applicable to this object.';
  s3.inject({ operation: 'GetObject', where }, fail(400, 'InvalidRequest', message));
  await stores(fromObject({ client, bucket, key, params: customerKey }), 'text');
});
