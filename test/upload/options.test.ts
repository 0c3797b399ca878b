import { createHash } from 'node:crypto';
import { Readable } from 'node:stream';
import { crc32, gunzipSync } from 'node:zlib';
import { expect, test, vi } from 'vitest';
import { crc32ToBase64 } from '../../lib/core/crc32.js';
import { createMemoryBudget, upload } from '../../lib/index.js';
import { KiB, MiB, seededBytes, seededChunks, sha256 } from '../support/data.js';
import { failureOf, PART, useUploads } from './setup.js';

const { s3, options, stores, fails } = await useUploads();
const SIZES = [1000, PART + 1000];

test.each([
  [{ partSize: '5MB' }, /partSize .*5 MiB.*5 GiB.*'5MB'/],
  [{ partSize: -1 }, /partSize/],
  [{ partSize: NaN }, /partSize/],
  [{ partSize: KiB }, /partSize/],
  [{ partSize: 6 * 1024 * MiB }, /partSize/],
  [{ concurrency: 0 }, /concurrency .* 1 or more/],
  [{ maxMemory: 10 }, /maxMemory .*1 MiB/],
  [{ size: 1.5 }, /size/],
  [{ checksum: 'crc' }, /checksum .* crc32, sha256, md5, none/],
  [{ retry: { attempts: 0 } }, /retry.attempts/],
  [{ rateLimit: 0 }, /rateLimit/],
  [{ checkpoint: 'file.json' }, /fileCheckpoint/],
  [{ partsize: PART }, /no option "partsize"/],
  [{ bucket: undefined }, /bucket/],
  [{ bucket: 's3://bucket' }, /bucket/],
  [{ key: '' }, /key/],
  [{ key: 'é'.repeat(513) }, /1026 bytes .* 1024/],
  [{ key: '\ud800' }, /half a character/],
  [{ params: { Body: 'x' } }, /params.Body/],
  [{ params: { contentType: 'a/b' } }, /contentType/],
  [{ params: { ContentType: 'a\r\nb: c' } }, /params.ContentType/],
  [{ params: { Metadata: { a: 'x'.repeat(2048) } } }, /2049 bytes.* 2048/],
  [{ params: { Metadata: { 'a b': 'x' } } }, /Metadata\["a b"\]/],
  [{ params: { Metadata: { a: 'x\ny' } } }, /control character/],
  [{ params: { ChecksumAlgorithm: 'SHA256' }, checksum: 'md5' }, /only one/],
])(
  'bad option %# is named before any request, and the source is left alone',
  async (bad, message) => {
    const source = Readable.from(['kept']);
    const error = await fails(source, bad);
    expect([error.code, error.message]).toEqual(['INVALID_OPTION', expect.stringMatching(message)]);
    expect(s3.requests()).toEqual([]);
    expect(await source.toArray()).toEqual(['kept']);
  },
);

test('a shared budget has a least size too', () => {
  expect(() => createMemoryBudget(1)).toThrow(/1 MiB/);
});

test('a size that cannot fit is refused at once, with the partSize that would', async () => {
  const error = await fails(seededChunks(1), { size: 100 * 1024 * MiB });
  expect(error).toMatchObject({ code: 'TOO_LARGE', message: expect.stringMatching(/11 MiB/) });
  expect(s3.requests()).toEqual([]);
});

test.each(SIZES)('a stream of %i bytes is held to size and ContentLength', async (size) => {
  for (const claim of [0, size - 1, size + 1]) {
    for (const given of [{ size: claim }, { params: { ContentLength: claim } }]) {
      expect((await fails(seededChunks(size), given)).code).toBe('SIZE_MISMATCH');
    }
  }
  await stores(seededChunks(size), seededBytes(size), { size, params: { ContentLength: size } });
});

test.each(SIZES)('a check that fails at the end of %i bytes leaves no object', async (size) => {
  const cause = new Error('wrong total');
  const beforeComplete = vi.fn(() => Promise.reject(cause));
  expect(await fails(seededChunks(size), { beforeComplete })).toMatchObject({
    code: 'REJECTED',
    cause,
  });
  expect(beforeComplete.mock.calls).toEqual([
    [{ size, crc32: crc32ToBase64(crc32(seededBytes(size))) }],
  ]);
});

test.each(SIZES)('a digest in params is checked against all %i bytes', async (size) => {
  const bytes = seededBytes(size);
  for (const [field, algorithm] of Object.entries({
    ContentMD5: 'md5',
    ChecksumSHA256: 'sha256',
  })) {
    const params = { [field]: createHash(algorithm).update(bytes).digest('base64') };
    await stores(bytes, bytes, { params });
    expect((await fails(seededBytes(size, 2), { params })).code).toBe('CHECKSUM_MISMATCH');
  }
});

test.each(SIZES)('the result and the store agree on the CRC32 of all %i bytes', async (size) => {
  const bytes = seededBytes(size);
  const result = await stores(bytes, bytes);
  const head = await s3.head(result.key);
  expect(result).toMatchObject({ etag: head.ETag, crc32: head.ChecksumCRC32, resumedBytes: 0 });
  expect([result.crc32, head.ChecksumType]).toEqual([crc32ToBase64(crc32(bytes)), 'FULL_OBJECT']);
});

test.each(SIZES)(
  'params describe an object of %i bytes, and reach each call that needs them',
  async (size) => {
    const bytes = seededBytes(size);
    const described = {
      ContentType: 'text/csv',
      CacheControl: 'no-cache',
      StorageClass: 'STANDARD_IA',
    };
    const Metadata = { owner: 'backup', title: '日本' };
    const params = {
      ...described,
      Metadata,
      ExpectedBucketOwner: '111122223333',
      RequestPayer: 'requester',
    };
    const head = await s3.head((await stores(bytes, bytes, { params })).key);
    expect(head).toMatchObject({
      ...described,
      Metadata: { owner: 'backup', title: '=?UTF-8?B?5pel5pys?=' },
    });
    for (const { headers } of s3.requests()) {
      expect(headers).toMatchObject({
        'x-amz-expected-bucket-owner': '111122223333',
        'x-amz-request-payer': 'requester',
      });
    }
  },
);

test('a customer key goes with the creation, each part and the completion', async () => {
  const params = { SSECustomerAlgorithm: 'AES256', SSECustomerKey: 'k'.repeat(32) };
  await upload(seededChunks(PART + 1), options(s3.key(), { params }));
  const keys = s3.requests().map((it) => it.headers['x-amz-server-side-encryption-customer-key']);
  expect(keys).toEqual(Array(4).fill(btoa(params.SSECustomerKey)));
});

test('metadata at the limit is stored whole, without our token', async () => {
  const bytes = seededBytes(PART + 1);
  const Metadata = { a: 'x'.repeat(2047) };
  const { key } = await stores(bytes, bytes, { params: { Metadata } });
  expect((await s3.head(key)).Metadata).toEqual(Metadata);
});

test.each(SIZES)(
  'ifNotExists keeps an object from %i bytes, even one that came late',
  async (size) => {
    const key = s3.key();
    const beforeComplete = () => s3.write(key, 'theirs');
    for (const more of [{ beforeComplete }, {}]) {
      const error = await failureOf(
        upload(seededChunks(size), options(key, { ifNotExists: true, ...more })),
      );
      expect([error.code, `${await s3.read(key)}`]).toEqual(['ALREADY_EXISTS', 'theirs']);
    }
    expect(await s3.openUploads(key)).toEqual([]);
    await stores(seededChunks(size), seededBytes(size), { ifNotExists: true });
  },
);

test.each(SIZES)('IfMatch lets %i bytes replace only the object that it names', async (size) => {
  const key = s3.key();
  const params = { IfMatch: (await s3.write(key, 'older')).ETag };
  await stores(seededChunks(size), seededBytes(size), { key, params });
  await expect(upload(seededChunks(size, 2), options(key, { params }))).rejects.toThrow(/IfMatch/);
});

test.each(SIZES)(
  'an awkward key is stored literally, and location opens its %i bytes',
  async (size) => {
    const key = s3.key('a b+c%20d#e?f=g&h/日本語//x');
    const { location } = await stores(seededChunks(size), seededBytes(size), { key });
    expect(await s3.keys(key.slice(0, 36))).toEqual([key]);
    const url = new URL(location);
    expect([url.origin, decodeURIComponent(url.pathname), url.search]).toEqual([
      s3.url,
      `/${s3.bucket}/${key}`,
      '',
    ]);
  },
);

test('without a client, the environment names the store', async () => {
  vi.stubEnv('AWS_ENDPOINT_URL_S3', s3.url.replace('127.0.0.1', 'localhost'));
  vi.stubEnv('AWS_REGION', undefined);
  await stores('text', 'text', { client: undefined }).finally(() => vi.unstubAllEnvs());
});

test.each([0, PART])(
  'gzip stores %i bytes as one gzip file, whatever the chunking',
  async (size) => {
    const stored = [];
    for (const chunkSize of [1000, MiB]) {
      const { key } = await upload(
        seededChunks(size, 1, chunkSize),
        options(s3.key(), { gzip: true, size }),
      );
      stored.push(await s3.read(key));
    }
    expect(sha256(gunzipSync(stored[0]))).toBe(sha256(seededBytes(size)));
    expect(sha256(stored[0])).toBe(sha256(stored[1]));
  },
);

test.each([20 * KiB, PART + 1])('under a rate limit, %i bytes arrive whole', async (size) => {
  await stores(seededChunks(size), seededBytes(size), { rateLimit: size * 5 });
});

test('gzip and zstd together are refused before any request', async () => {
  expect(await fails('text', { gzip: true, zstd: true })).toMatchObject({
    code: 'INVALID_OPTION',
    message: expect.stringContaining('cannot both'),
  });
  expect(s3.requests()).toEqual([]);
});

test('gzip does not close a file around a source that failed', async () => {
  expect((await fails(seededChunks(MiB), { gzip: true, size: 2 * MiB })).code).toBe(
    'SIZE_MISMATCH',
  );
});

test('a source that knows its own size is held to the option before any request', async () => {
  expect((await fails('four', { size: 5 })).message).toMatch(/5 bytes, but it has 4/);
  expect(s3.requests()).toEqual([]);
});
