import { Readable } from 'node:stream';
import { PutObjectCommand } from '@aws-sdk/client-s3';
import { Upload } from '@aws-sdk/lib-storage';
import { describe, expect, test } from 'vitest';
import { MiB, seededBytes, seededChunks, sha256 } from '../../support/data.js';
import { useS3 } from '../../support/s3.js';

describe.each([false, true])('with TLS %s', async (tls) => {
  const s3 = await useS3({ tls });

  test("the SDK's streamed body is stored without its framing, and its trailer is kept", async () => {
    const Key = s3.key();
    const Body = Readable.from(seededChunks(MiB + 1));
    const put = await s3.client.send(
      new PutObjectCommand({ Bucket: s3.bucket, Key, Body, ContentLength: MiB + 1 }),
    );
    expect(s3.requests('PutObject')[0].headers['content-encoding']).toBe('aws-chunked');
    expect(sha256(await s3.read(Key))).toBe(sha256(seededBytes(MiB + 1)));
    const head = await s3.head(Key);
    expect(head.ContentEncoding).toBeUndefined();
    expect(head.ChecksumCRC32).toHaveLength(8);
    expect(head.ChecksumCRC32).toBe(put.ChecksumCRC32);
  });

  test("lib-storage's multipart upload reads back equal", async () => {
    const Key = s3.key();
    const Body = Readable.from(seededChunks(11 * MiB));
    await new Upload({ client: s3.client, params: { Bucket: s3.bucket, Key, Body } }).done();
    expect(sha256(await s3.read(Key))).toBe(sha256(seededBytes(11 * MiB)));
    expect(s3.requests('UploadPart')).toHaveLength(3);
    expect(await s3.openUploads()).toEqual([]);
  });
});
