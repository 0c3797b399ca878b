import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { expect, test } from 'vitest';
import { archive, fromObject, upload } from '../../lib/index.js';
import { checksumOf } from '../../lib/s3/read/checksum.js';
import { Objects } from '../../lib/s3/read/objects.js';
import { withRetries } from '../../lib/s3/request/retrying-client.js';
import { archiveHelpers, digests, FAST_RETRY, unpacked } from '../archive/harness.js';
import { KiB, MiB, seededBytes, sha256 } from '../support/data.js';
import { cutDownload, fail } from '../support/faults.js';
import { useS3 } from '../support/s3.js';

// Two stores, so that the bytes have to pass through the reader.
const [origin, s3] = [await useS3(), await useS3()];
const bytes = seededBytes(20 * MiB + 1);
const isRange = ({ headers }) => /-\d/.test(headers.range ?? '');
const ranges = { operation: 'GetObject', where: isRange } as const;

async function newObject() {
  const key = origin.key();
  await origin.write(key, bytes);
  // The first reply cannot outrun the ranges: it has no more than what it must give.
  const first = origin.inject({ operation: 'GetObject', nth: 1 }, cutDownload(5 * MiB, 'silence'));
  return { object: { client: origin.client, bucket: origin.bucket, key }, first };
}

async function copy(object: Parameters<typeof fromObject>[0], key = s3.key()) {
  const options = { retry: FAST_RETRY, stallTimeoutMs: 3000 };
  await upload(fromObject(object), { client: s3.client, bucket: s3.bucket, key, ...options });
  return sha256(await s3.read(key));
}

test('a large object is read in ranges of one version, though some of them fail', async () => {
  const { object } = await newObject();
  origin.inject({ ...ranges, nth: 3 }, cutDownload(100 * KiB));
  origin.inject({ ...ranges, nth: 4 }, fail(503, 'SlowDown'));
  expect(await copy(object)).toBe(sha256(bytes));
  const pins = origin.requests(ranges).map((it) => it.headers['if-match']);
  expect(pins.length).toBeGreaterThan(4);
  expect(new Set(pins)).toEqual(new Set([(await origin.head(object.key)).ETag]));
});

test('with one connection, a large object takes one request', async () => {
  const { object, first } = await newObject();
  first.remove();
  expect(await copy({ ...object, connections: 1 })).toBe(sha256(bytes));
  expect(origin.requests('GetObject')).toHaveLength(1);
  expect(() => fromObject({ ...object, connections: 0 })).toThrow(/fromObject needs.*connections/);
});

test('an object that is replaced between two ranges makes no copy', async () => {
  const [{ object }, key] = [await newObject(), s3.key()];
  origin.inject({ ...ranges, nth: 3 }, (_, proceed) =>
    origin.write(object.key, 'new').then(proceed),
  );
  await expect(copy(object, key)).rejects.toMatchObject({ code: 'SOURCE_CHANGED' });
  expect(await s3.exists(key)).toBe(false);
});

test("a damaged range fails the object's own checksum, and makes no copy", async () => {
  const [{ object }, key] = [await newObject(), s3.key()];
  origin.inject({ ...ranges, nth: 3 }, async (_, proceed) => {
    const reply = await proceed();
    const body = await buffer(reply.body as Readable);
    return { ...reply, body: Readable.from([body.fill(0, 0, 9)]) };
  });
  await expect(copy(object, key)).rejects.toThrow(/Checksum mismatch: its CRC32 is/);
  expect(await s3.exists(key)).toBe(false);
});

test("a range that comes with status 200 and the whole object's CRC32, as rclone's, is read", async () => {
  const key = origin.key();
  const { ChecksumCRC32 } = await origin.write(key, 'text');
  origin.inject('GetObject', async (_, proceed) => {
    const reply = await proceed();
    const headers = { ...reply.headers, 'x-amz-checksum-crc32': ChecksumCRC32 };
    return { ...reply, status: 200, headers };
  });
  const objects = new Objects(withRetries({ client: origin.client }));
  const { body } = await objects.read({ bucket: origin.bucket, key }, { start: 1, end: 3 });
  expect(`${body}`).toBe('ex');
});

// The CRCs are the check values of the algorithms' definitions.
test.each([
  ['CRC32', 'cbf43926'],
  ['CRC32C', 'e3069283'],
  ['CRC64NVME', 'ae8b14860a799888'],
  ['SHA256', sha256('123456789')],
])('a %s is verified, however the bytes are cut', (name, hex) => {
  const reply = { [`Checksum${name}`]: Buffer.from(hex, 'hex').toString('base64') };
  function verify(...chunks: string[]) {
    const checksum = checksumOf(reply)!;
    for (const chunk of chunks) checksum.update(Buffer.from(chunk));
    checksum.verify();
  }
  verify('123456789');
  verify('1', '', '234567', '89');
  expect(() => verify('123456780')).toThrow(/Checksum mismatch/);
  expect(checksumOf({ [`Checksum${name}`]: 'AAAAAA==-2' })).toBeUndefined();
});

test.each(['a.tar', 'a.tar.gz'])('large members of %s survive failed ranges', async (name) => {
  const { jobFor, extracted } = archiveHelpers(s3);
  const large = bytes.subarray(0, 9 * MiB + 1);
  const files = { a: 'first', b: large, c: bytes.subarray(11 * MiB), d: 'last' };
  const job = await jobFor(files, name);
  const cuts = s3.inject({ ...ranges, every: 4 }, cutDownload(100 * KiB));
  await archive({ client: s3.client, ...job, maxMemory: 32 * MiB, retry: FAST_RETRY });
  expect(unpacked(await s3.read(job.key))).toEqual(digests(files));
  expect(sha256(await extracted(job.key, 'b'))).toBe(sha256(large));
  expect(cuts.hits).toBeGreaterThan(2);
});
