import { expect, test } from 'vitest';
import { upload } from '../../lib/index.js';
import { Bucket } from '../../lib/s3/bucket.js';
import { withRetries } from '../../lib/s3/request/retrying-client.js';
import { fail } from '../support/faults.js';
import { useS3 } from '../support/s3.js';
import { failureOf, useUploads } from '../upload/setup.js';

const { s3, options, stores, fails } = await useUploads();
const secure = await useS3({ tls: true });

test.each([
  ['an untrusted certificate', secure.url, /NODE_EXTRA_CA_CERTS/],
  ['https to a plain server', s3.url.replace('http:', 'https:'), /https:\/\/ or http:\/\//],
])('after %s, the error says that no object can exist', async (_, endpoint, message) => {
  const client = s3.createClient({ endpoint });
  const error = await failureOf(upload('text', options(s3.key(), { client })));
  expect(error).toMatchObject({ objectMayExist: false, message: expect.stringMatching(message) });
});

test.each([
  ['ChecksumCRC32C', '4waSgw=='],
  ['ChecksumCRC64NVME', 'rosUhgp5mIg='],
])('params.%s is verified, though the store does not know it', async (name, value) => {
  const more = { params: { [name]: value } };
  await stores('123456789', '123456789', more);
  expect((await fails('123456780', more)).code).toBe('CHECKSUM_MISMATCH');
});

test('after a 501, no object can exist either', async () => {
  s3.inject('PutObject', fail(501, 'NotImplemented'));
  expect((await failureOf(upload('text', options(s3.key())))).objectMayExist).toBe(false);
});

const bucketOn = (client) =>
  new Bucket(withRetries({ client, retry: { maxDelayMs: 1 } }), s3.bucket);
const keys = { accessKeyId: 'id', secretAccessKey: 'secret' };

test.each([
  ['lasting', keys],
  ['temporary', { ...keys, sessionToken: 'token' }],
])('a 400 to a HEAD is not blamed on %s credentials that are current', async (_, credentials) => {
  const bucket = bucketOn(s3.createClient({ credentials }));
  await bucket.head('absent');
  const refused = s3.inject('HeadObject', fail(400, 'InvalidRequest'));
  const error = await failureOf(bucket.head('key'));
  expect([error.code, refused.hits]).toEqual(['STORE_FAILED', 1]);
  expect(error.message).toMatch(/customer key/);
  expect(error.message).not.toMatch(/credentials/);
});

test('a 400 to a HEAD is retried if renewing the credentials gives another token', async () => {
  let count = 0;
  const credentials = async () => ({ ...keys, sessionToken: `token-${count++}` });
  const where = ({ headers }) => headers['x-amz-security-token'] === 'token-0';
  const refused = s3.inject({ where }, fail(400, 'ExpiredToken'));
  await s3.write('key', 'text');
  const found = await bucketOn(s3.createClient({ credentials })).head('key');
  expect([found.size, refused.hits]).toEqual([4, 1]);
});

test('a 400 to a HEAD is not blamed on a token that was renewed a moment ago', async () => {
  let count = 0;
  const credentials = async () => ({ ...keys, sessionToken: `token-${count++}` });
  const refused = s3.inject('HeadObject', fail(400, 'InvalidRequest'));
  const error = await failureOf(bucketOn(s3.createClient({ credentials })).head('key'));
  expect([error.code, refused.hits]).toEqual(['STORE_FAILED', 2]);
  expect(error.message).toMatch(/customer key/);
});
