import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { Agent, get } from 'node:https';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { crc32 } from 'node:zlib';
import { S3 } from '@aws-sdk/client-s3';
import { afterAll, beforeEach, describe, expect, test } from 'vitest';
import { block } from '../../bench/contenders/source.js';
import { startServer } from '../../bench/server/start.js';
import { crc32ToBase64 } from '../../lib/core/crc32.js';

const directory = mkdtempSync(join(tmpdir(), 'partwise-bench-'));
const server = await startServer(directory);
const agent = new Agent({ ca: readFileSync(server.certificate) });
const s3 = new S3({
  endpoint: server.url,
  forcePathStyle: true,
  requestHandler: { httpsAgent: agent },
});
const Bucket = 'bench';

beforeEach(async () => void (await server.reset()));
afterAll(() => {
  server.close();
  rmSync(directory, { recursive: true });
});

const checksumOf = (...bodies) => crc32ToBase64(crc32(Buffer.concat(bodies)));
/** The SDK sends a stream in aws-chunked framing, with its checksum in a trailer. */
const streamed = (bytes) => ({ Body: Readable.from([bytes]), ContentLength: bytes.length });

async function begin(Key) {
  const { UploadId } = await s3.createMultipartUpload({ Bucket, Key });
  return { Bucket, Key, UploadId };
}

const complete = (upload, fields, count = 2) => {
  const Parts = Array.from({ length: count }, (_, index) => ({ PartNumber: index + 1 }));
  return s3.completeMultipartUpload({ ...upload, MultipartUpload: { Parts }, ...fields });
};

describe('the discarding store', () => {
  const [first, second] = [randomBytes(200_000), randomBytes(100_001)];

  async function sendBoth(Key) {
    const upload = await begin(Key);
    await s3.uploadPart({ ...upload, PartNumber: 1, Body: first });
    await s3.uploadPart({ ...upload, PartNumber: 2, ...streamed(second) });
    return upload;
  }

  test('carries the size and CRC32 of a staged object through a copy', async () => {
    const staged = await sendBoth('staging/a b');
    const listing = { Bucket, Prefix: 'staging/' };
    const upload = await begin('object');
    expect((await s3.listMultipartUploads(listing)).Uploads).toMatchObject([{ Key: staged.Key }]);
    await complete(staged);
    expect((await s3.listObjectsV2(listing)).Contents).toMatchObject([{ Size: 300_001 }]);

    const copy = { ...upload, PartNumber: 1, CopySource: 'bench/staging/a%20b' };
    const ChecksumCRC32 = checksumOf(first, second);
    expect((await s3.uploadPartCopy(copy)).CopyPartResult).toMatchObject({ ChecksumCRC32 });
    await s3.deleteObject({ Bucket, Key: staged.Key });
    await expect(s3.uploadPartCopy(copy)).rejects.toMatchObject({ name: 'NoSuchKey' });
    await complete(upload, { ChecksumCRC32, MpuObjectSize: 300_001 }, 1);

    expect(await server.reset()).toMatchObject({
      receivedBytes: 300_001,
      storedBytes: 300_001,
      unfinishedUploads: 0,
      crc32: ChecksumCRC32,
    });
  });

  test.each([
    [{ ChecksumCRC32: checksumOf(second, first) }, 'BadDigest'],
    [{ MpuObjectSize: 300_000 }, 'InvalidRequest'],
  ])('refuses to complete with a wrong total: %#', async (fields, name) => {
    await expect(complete(await sendBoth('object'), fields)).rejects.toMatchObject({ name });
    expect(await server.reset()).toMatchObject({ storedBytes: 0, unfinishedUploads: 1 });
  });

  test('gives a tiny object back, and forgets it once it is deleted', async () => {
    await s3.putObject({ Bucket, Key: 'probe', ...streamed(Buffer.from('tiny')) });
    const { Body } = await s3.getObject({ Bucket, Key: 'probe' });
    expect(await Body.transformToString()).toBe('tiny');
    await s3.deleteObject({ Bucket, Key: 'probe' });
    expect(await server.reset()).toMatchObject({ receivedBytes: 4, storedBytes: 0 });
  });
});

describe('the URL source', () => {
  const input = Buffer.concat([block, block]).subarray(0, 1_500_000);
  const etag = '"input-1500000"';

  test.each([
    [{}, 200, input],
    [
      { range: 'bytes=1000001-1400000', 'if-match': etag },
      206,
      input.subarray(1_000_001, 1_400_001),
    ],
    [{ range: 'bytes=1499990-9999999', 'if-range': etag }, 206, input.subarray(-10)],
    [{ range: 'bytes=-7' }, 206, input.subarray(-7)],
    [{ range: 'bytes=5-', 'if-range': '"other"' }, 200, input],
    [{ range: 'bytes=1500000-' }, 416, Buffer.alloc(0)],
    [{ 'if-match': '"other"' }, 412, Buffer.alloc(0)],
  ])('answers %j with %i', async (headers, status, bytes) => {
    const request = get(`${server.url}/downloads/${input.length}`, { agent, headers });
    const [response] = await once(request, 'response');
    expect(response.statusCode).toBe(status);
    expect((await buffer(response)).equals(bytes)).toBe(true);
  });
});
