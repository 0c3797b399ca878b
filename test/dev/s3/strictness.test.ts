import { request } from 'node:http';
import { text } from 'node:stream/consumers';
import { PutObjectCommand, UploadPartCommand } from '@aws-sdk/client-s3';
import { getSignedUrl } from '@aws-sdk/s3-request-presigner';
import { expect, test } from 'vitest';
import { createProbe, digest, first, last, outcome } from '../../conformance/contract/probe.js';
import { useStore } from '../../conformance/harness/stores.js';

const store = await useStore({ kind: 's3' });

/** Sends what the SDK would not, and gives the error's code or `'accepted'`. */
function rawPut(key: string, headers: object, body: string): Promise<string> {
  return new Promise((resolve, reject) => {
    const options = { method: 'PUT', path: `/${store.bucket}/${key}` };
    const outgoing = request(store.url, {
      ...options,
      headers: { authorization: 'any', ...headers },
    });
    outgoing.on('error', reject).on('response', async (response) => {
      resolve(/<Code>(\w+)/.exec(await text(response))?.[1] ?? 'accepted');
    });
    outgoing.write(body);
    outgoing.end();
  });
}

const trailer = (of: string) =>
  `0\r\nx-amz-checksum-crc32:${digest('crc32', Buffer.from(of))}\r\n\r\n`;

test.each([
  ['a right trailer', `3\r\nabc\r\n${trailer('abc')}`, 'accepted'],
  ['signed chunks', `3;chunk-signature=00\r\nabc\r\n${trailer('abc')}`, 'accepted'],
  ['a wrong trailer', `3\r\nabc\r\n${trailer('abd')}`, 'BadDigest'],
  ['no trailer', '3\r\nabc\r\n0\r\n\r\n', 'InvalidRequest'],
  ['no last chunk', '3\r\nabc\r\n', 'IncompleteBody'],
  ['too few bytes', `2\r\nab\r\n${trailer('ab')}`, 'IncompleteBody'],
  ['a small early chunk', `1\r\na\r\n2\r\nbc\r\n${trailer('abc')}`, 'InvalidChunkSizeError'],
])('an aws-chunked body with %s is answered as S3 answers it', async (_, body, answer) => {
  const key = store.key();
  const headers = {
    'x-amz-content-sha256': 'STREAMING-UNSIGNED-PAYLOAD-TRAILER',
    'x-amz-decoded-content-length': 3,
    'x-amz-trailer': 'x-amz-checksum-crc32',
  };
  expect(await rawPut(key, headers, body)).toBe(answer);
  expect(await store.exists(key)).toBe(answer === 'accepted');
});

test('a body of undeclared length, and a path that is not UTF-8, are refused', async () => {
  expect(await rawPut(store.key(), {}, 'abc')).toBe('MissingContentLength');
  expect(await rawPut('%ff', { 'content-length': 3 }, 'abc')).toBe('InvalidURI');
});

test('a big body that is refused unread still gets its refusal', async () => {
  const { put } = createProbe(store);
  expect(await outcome(put({ Bucket: 'absent', Body: first }))).toBe('NoSuchBucket');
});

test('what is not implemented is refused, and leaves the object as it was', async () => {
  const { put, api, at, text } = createProbe(store);
  await put();
  const requests = [
    api.putObjectAcl({ ...at, ACL: 'private' }),
    api.copyObject({ ...at, CopySource: 'some/other' }),
    api.deleteObjectTagging(at),
    put({ Body: 'newer', ChecksumCRC32C: 'AAAAAA==' }),
  ];
  expect(await Promise.all(requests.map(outcome))).toEqual(Array(4).fill('NotImplemented'));
  expect(await text()).toBe(`${last}`);
});

test('of two racing conditional Completes, one wins', async () => {
  const { begin, text } = createProbe(store);
  const completes = [];
  for (const body of [Buffer.from('a'), Buffer.from('b')]) {
    const { part, complete } = await begin({
      ChecksumAlgorithm: 'CRC32',
      ChecksumType: 'FULL_OBJECT',
    });
    const only = await part(1, body, { ChecksumCRC32: digest('crc32', body) });
    completes.push(() => outcome(complete([only], { IfNoneMatch: '*' })));
  }
  const outcomes = await Promise.all(completes.map((it) => it()));
  expect(outcomes.toSorted()).toEqual(['PreconditionFailed', 'accepted']);
  expect(await text()).toBe('ab'[outcomes.indexOf('accepted')]);
});

test('a second Complete finds no upload, and a range can span two parts', async () => {
  const { begin, api, at } = createProbe(store);
  const { part, complete } = await begin();
  const parts = [await part(1, first), await part(2, last)];
  await complete(parts);
  expect(await outcome(complete(parts))).toBe('NoSuchUpload');
  const { Body } = await api.getObject({
    ...at,
    Range: `bytes=${first.length - 2}-${first.length + 2}`,
  });
  expect([...(await Body!.transformToByteArray())]).toEqual([
    ...first.subarray(-2),
    ...last.subarray(0, 3),
  ]);
});

test('a whole-object CRC32 is that of the bytes, whatever the sizes of the parts', async () => {
  const { begin } = createProbe(store);
  const { part, complete } = await begin({
    ChecksumAlgorithm: 'CRC32',
    ChecksumType: 'FULL_OBJECT',
  });
  const bodies = [first, Buffer.concat([last, first]), last];
  const parts = await Promise.all(
    bodies.map((body, at) => part(at + 1, body, { ChecksumCRC32: digest('crc32', body) })),
  );
  const whole = (of) => ({
    ChecksumType: 'FULL_OBJECT',
    ChecksumCRC32: digest('crc32', Buffer.concat(of)),
  });
  expect(await outcome(complete(parts, whole(bodies.toReversed())))).toBe('BadDigest');
  expect(await complete(parts, whole(bodies))).toMatchObject(whole(bodies));
});

test('an ETag is the MD5 of a part or an object, and for joined parts that of their MD5s', async () => {
  const { begin, put } = createProbe(store);
  const { part, complete } = await begin();
  const md5 = (bytes) => Buffer.from(digest('md5', bytes), 'base64');
  const hex = (bytes) => md5(bytes).toString('hex');

  const parts = [await part(1, first), await part(2, last, { ContentMD5: digest('md5', last) })];
  expect(parts.map((it) => it.ETag)).toEqual([`"${hex(first)}"`, `"${hex(last)}"`]);
  expect((await complete(parts)).ETag).toBe(`"${hex(Buffer.concat([md5(first), md5(last)]))}-2"`);
  expect((await put({ Body: last })).ETag).toBe(`"${hex(last)}"`);
});

test('a list of 10,000 parts is read to its end', async () => {
  const { complete } = await createProbe(store).begin();
  const parts = Array.from({ length: 10_000 }, (_, at) => ({ PartNumber: at + 1, ETag: '"0"' }));
  expect(await outcome(complete(parts))).toBe('InvalidPart');
  expect(await outcome(complete(parts.with(-1, parts[0])))).toBe('InvalidPartOrder');
});

test('a page holds at most 1,000 parts, however many are asked for', async () => {
  const { begin, api } = createProbe(store);
  const { id } = await begin();
  // Without the SDK, whose work for each request would be most of this test's.
  for (let number = 1; number <= 1001; number++) {
    await rawPut(
      `${id.Key}?uploadId=${id.UploadId}&partNumber=${number}`,
      { 'content-length': 1 },
      'a',
    );
  }
  const { Parts, IsTruncated } = await api.listParts({ ...id, MaxParts: 5000 });
  expect([Parts!.length, IsTruncated]).toEqual([1000, true]);
});

test("under KMS the settings are echoed, and the same bytes' ETag differs each time", async () => {
  const { put, api, at } = createProbe(store);
  const params = { ServerSideEncryption: 'aws:kms', SSEKMSKeyId: 'k', StorageClass: 'STANDARD_IA' };
  expect((await put(params)).ETag).not.toBe((await put(params)).ETag);
  expect(await api.headObject(at)).toMatchObject(params);
  expect(await outcome(put({ StorageClass: 'COLD' }))).toBe('InvalidStorageClass');
});

test("a customer's key is needed on every later call", async () => {
  const { begin, api, at } = createProbe(store);
  const key = { SSECustomerAlgorithm: 'AES256', SSECustomerKey: 'k'.repeat(32) };
  const { id, part, complete } = await begin(key);
  const { ETag } = await part(1, last, key);
  const parts = [{ PartNumber: 1, ETag }];
  const without = [part(1, last), api.listParts(id), complete(parts)];
  expect(await Promise.all(without.map(outcome))).toEqual(Array(3).fill('InvalidRequest'));
  await complete(parts, key);
  expect(await outcome(api.getObject(at))).toBe('InvalidRequest');
  expect((await api.headObject({ ...at, ...key })).ContentLength).toBe(last.length);
});

test('a page on loopback, and no other, may send a presigned part and read its ETag', async () => {
  const { begin, api } = createProbe(store);
  const { id } = await begin();
  const url = await getSignedUrl(api, new UploadPartCommand({ ...id, PartNumber: 1 }));
  const allowed = async (origin: string) =>
    (await fetch(url, { method: 'OPTIONS', headers: { origin } })).headers.get(
      'access-control-allow-origin',
    );
  const origin = 'http://localhost:3000';
  expect(await allowed(origin)).toBe(origin);
  expect(await allowed('http://localhost.example')).toBeNull();

  const { headers } = await fetch(url, { method: 'PUT', body: last, headers: { origin } });
  expect(headers.get('access-control-expose-headers')).toContain('etag');
  expect(headers.get('etag')).toBe((await api.listParts(id)).Parts![0].ETag);
});

test('a presigned URL is checked against the checksum in its query, and an unsigned one is refused', async () => {
  const at = { Bucket: store.bucket, Key: store.key() };
  // By default the presigner signs the checksum of an empty body.
  const url = await getSignedUrl(store.client, new PutObjectCommand(at));
  expect(await (await fetch(url, { method: 'PUT', body: last })).text()).toContain('BadDigest');
  expect((await fetch(url.split('?')[0], { method: 'PUT', body: last })).status).toBe(403);
});
