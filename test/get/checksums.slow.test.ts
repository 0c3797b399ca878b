// Objects as other tools store them: with each algorithm, whole or in parts of unequal sizes.
// The embedded S3 has no CRC32C or CRC64NVME, so the conformance suite tries those on MinIO.
import {
  CompleteMultipartUploadCommand,
  CreateMultipartUploadCommand,
  PutObjectCommand,
  UploadPartCommand,
} from '@aws-sdk/client-s3';
import { expect, test } from 'vitest';
import { download, verify } from '../../lib/index.js';
import { MiB, seededBytes } from '../support/data.js';
import { flipReplyBit } from '../support/faults.js';
import { useS3 } from '../support/s3.js';
import { newDownload } from './harness.js';

const s3 = await useS3();
const client = s3.createClient({ requestChecksumCalculation: 'WHEN_REQUIRED' });
const bytes = seededBytes(11 * MiB + 9);
const parts = [bytes.subarray(0, 6 * MiB), bytes.subarray(6 * MiB, -9), bytes.subarray(-9)];

async function store(Key: string, ChecksumAlgorithm, ChecksumType) {
  const at = { Bucket: s3.bucket, Key, ChecksumAlgorithm };
  if (ChecksumType === 'one PUT') return client.send(new PutObjectCommand({ ...at, Body: bytes }));
  const typed = { ...at, ...(ChecksumAlgorithm && { ChecksumType }) };
  const { UploadId } = await client.send(new CreateMultipartUploadCommand(typed));
  const Parts = [];
  for (const Body of parts) {
    const PartNumber = Parts.length + 1;
    const part = await client.send(new UploadPartCommand({ ...at, UploadId, PartNumber, Body }));
    Parts.push({ ...part, PartNumber });
  }
  const completion = { ...typed, UploadId, MultipartUpload: { Parts } };
  return client.send(new CompleteMultipartUploadCommand(completion));
}

test.each([
  ...[undefined, 'CRC32', 'SHA1', 'SHA256'].flatMap((algorithm) => [
    [algorithm, 'one PUT'],
    [algorithm, 'COMPOSITE'],
  ]),
  ['CRC32', 'FULL_OBJECT'],
])('an object stored with %s, %s is checked', async (algorithm, type) => {
  const { options, object, key, expectOnly } = await newDownload(s3, Buffer.alloc(0));
  await store(key, algorithm, type);
  const checked = algorithm?.toLowerCase() ?? 'md5';
  expect(await download(options)).toMatchObject({ checked });
  expect(await verify(bytes, { ...object, quick: true })).toMatchObject({ checked });

  const mismatch = { code: 'CHECKSUM_MISMATCH' };
  const other = Buffer.from(bytes).fill(0, 7 * MiB, 7 * MiB + 4);
  await expect(verify(other, { ...object, quick: true })).rejects.toMatchObject(mismatch);
  s3.inject({ operation: 'GetObject', nth: 1 }, flipReplyBit());
  await expect(download(options)).rejects.toMatchObject(mismatch);
  expectOnly(bytes);
});
