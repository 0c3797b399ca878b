// Start here.
//
//   const s3 = await useS3();                      // at the top of a test file
//
//   test('a refused part is sent again', async () => {
//     const key = s3.key();
//     const bytes = seededBytes(20 * MiB);         // data.ts
//     s3.inject({ operation: 'UploadPart', partNumber: 2, times: 1 }, fail(503, 'SlowDown'));
//     await upload(bytes, { client: s3.client, bucket: s3.bucket, key });
//     expect(sha256(await s3.read(key))).toBe(sha256(bytes));
//     expect(s3.requests({ operation: 'UploadPart', partNumber: 2 })).toHaveLength(2);
//     expect(await s3.openUploads(key)).toEqual([]);
//   });
//
// Faults are in faults.ts and other-stores.ts; `inject` and `requests` in traffic.ts; `read`,
// `write`, `head`, `exists`, `keys` and `openUploads` in bucket.ts.
import { AbortMultipartUploadCommand } from '@aws-sdk/client-s3';
import { afterAll, afterEach } from 'vitest';
import { startTestS3, type TestS3, type TestS3Options } from './test-s3.js';

export type { TestS3 };

/**
 * An embedded S3 for this test file or `describe` block. After each test the faults and the log
 * are cleared and open uploads are aborted; objects stay. `useS3({ tls: true })` serves HTTPS.
 */
export async function useS3(options?: TestS3Options): Promise<TestS3> {
  const starting = startTestS3(options);
  afterEach(async () => {
    const s3 = await starting;
    s3.reset();
    for (const { Key, UploadId } of await s3.openUploads()) {
      await s3.observer.send(new AbortMultipartUploadCommand({ Bucket: s3.bucket, Key, UploadId }));
    }
  });
  afterAll(async () => (await starting).close());
  return starting;
}
