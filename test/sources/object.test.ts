import { Readable } from 'node:stream';
import { gzipSync } from 'node:zlib';
import { DeleteObjectCommand, GetObjectCommand, PutObjectCommand } from '@aws-sdk/client-s3';
import { mockClient } from 'aws-sdk-client-mock';
import { expect, test } from 'vitest';
import { fromObject, upload } from '../../lib/index.js';
import { KiB, seededBytes, sha256 } from '../support/data.js';
import { cutDownload, fail, type Fault } from '../support/faults.js';
import { ignoreConditions, ignoreHeaders } from '../support/other-stores.js';
import { useS3 } from '../support/s3.js';

const s3 = await useS3();
const { client, bucket } = s3;
const bytes = seededBytes(600 * KiB);
const firstGet = { operation: 'GetObject', nth: 1 } as const;

async function newObject(content: Buffer = bytes) {
  const key = s3.key('source');
  await s3.write(key, content);
  return { client, bucket, key };
}

/** Gives the SHA-256 of the copy. */
async function copy(object: Parameters<typeof fromObject>[0], options = {}): Promise<string> {
  const key = s3.key();
  const retry = { attempts: 3, maxDelayMs: 5 };
  await upload(fromObject(object), { client, bucket, key, retry, ...options });
  return sha256(await s3.read(key));
}

test.each([bytes, Buffer.alloc(0)])(
  'an object is copied with one request (%#)',
  async (content) => {
    const object = await newObject(content);
    expect(await copy(object)).toBe(sha256(content));
    expect(s3.requests({ key: object.key })).toHaveLength(1);
  },
);

test('an object with a Content-Encoding is copied as it is stored', async () => {
  const [key, Body] = [s3.key(), gzipSync(bytes)];
  await client.send(
    new PutObjectCommand({ Bucket: bucket, Key: key, Body, ContentEncoding: 'gzip' }),
  );
  expect(await copy({ client, bucket, key })).toBe(sha256(Body));
});

test('a download that is cut again and again resumes at its offset', async () => {
  const object = await newObject();
  s3.inject('GetObject', cutDownload(100 * KiB));
  expect(await copy(object)).toBe(sha256(bytes));
  expect(s3.requests('GetObject').at(-1)!.headers).toMatchObject({
    range: expect.stringMatching(/^bytes=\d{6}-$/),
    'if-match': (await s3.head(object.key)).ETag,
  });
});

test('a copy survives a stall, a busy store and an ignored Range', async () => {
  s3.inject(firstGet, cutDownload(100 * KiB, 'silence'));
  s3.inject({ operation: 'GetObject', nth: 2 }, fail(503, 'SlowDown'));
  s3.inject('GetObject', ignoreHeaders(/^range$/));
  expect(await copy(await newObject(), { stallTimeoutMs: 700 })).toBe(sha256(bytes));
});

const replace = (key: string) => s3.write(key, seededBytes(bytes.length, 2));
test.each<[string, (key: string) => Promise<unknown>, Fault?]>([
  ['replaced', replace],
  ['replaced, in a store that ignores If-Match,', replace, ignoreConditions()],
  ['deleted', (Key) => s3.observer.send(new DeleteObjectCommand({ Bucket: bucket, Key }))],
])('an object that is %s while it is read makes no copy', async (_, change, quirk) => {
  const object = await newObject();
  s3.inject(firstGet, cutDownload(100 * KiB));
  s3.inject({ operation: 'GetObject', nth: 2 }, (_, proceed) => change(object.key).then(proceed));
  if (quirk) s3.inject('GetObject', quirk);
  await expect(copy(object)).rejects.toMatchObject({ code: 'SOURCE_CHANGED' });
  expect(s3.requests('PutObject')).toEqual([]);
});

test("bytes that fail the object's own checksum make no copy", async () => {
  const object = await newObject();
  s3.inject('GetObject', async (_, proceed) => ({
    ...(await proceed()),
    body: Readable.from([seededBytes(bytes.length, 2)]),
  }));
  await expect(copy(object)).rejects.toThrow(/Checksum mismatch/);
  expect(s3.requests('PutObject')).toEqual([]);
});

test('a missing or forbidden object fails as the source, and the message names it', async () => {
  const key = s3.key();
  for (const reason of ['NoSuchKey', 'AccessDenied']) {
    await expect(copy({ client, bucket, key })).rejects.toMatchObject({
      code: 'SOURCE_FAILED',
      message: expect.stringMatching(`^s3://${bucket}/${key} could not be read.*${reason}`),
    });
    s3.inject('GetObject', fail(403, 'AccessDenied'));
  }
});

test('a version id goes with the request', async () => {
  // The embedded S3 keeps no versions.
  const versioned = s3.createClient();
  mockClient(versioned)
    .on(GetObjectCommand, { VersionId: 'older' })
    .resolves({ Body: Readable.from([bytes]), ContentLength: bytes.length, ETag: '"1"' } as object);
  expect(await copy({ client: versioned, bucket, key: 'a', versionId: 'older' })).toBe(
    sha256(bytes),
  );
});

test('an object without a client is refused at once', () => {
  const place = { bucket, key: 'a' } as Parameters<typeof fromObject>[0];
  expect(() => fromObject(place)).toThrow(/fromObject needs an S3Client/);
});
