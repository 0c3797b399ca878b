import { Readable } from 'node:stream';
import * as sdk from '@aws-sdk/client-s3';
import { Upload as Theirs } from '@aws-sdk/lib-storage';
import { mockClient } from 'aws-sdk-client-mock';
import { beforeEach, describe, expect, test } from 'vitest';
import { Upload as Ours } from '../../../lib/upload/lib-storage/index.js';
import { MiB, seededBytes, seededChunks, sha256 } from '../../support/data.js';

const mock = mockClient(sdk.S3Client);
beforeEach(() => void mock.reset());

describe.each([
  ['lib-storage', Theirs],
  ['the drop-in', Ours],
])('a program that mocks S3, on %s', (_, Upload) => {
  const done = (Body) => {
    const client = new sdk.S3Client({ endpoint: 'http://127.0.0.1:9', forcePathStyle: true });
    return new Upload({ client, params: { Bucket: 'bucket', Key: 'a b', Body } }).done();
  };

  test('sees one PutObject with its bytes', async () => {
    mock.on(sdk.PutObjectCommand).resolves({ ETag: '"1"' });
    expect(await done('text')).toEqual({
      ETag: '"1"',
      Bucket: 'bucket',
      Key: 'a b',
      Location: 'http://127.0.0.1:9/bucket/a%20b',
    });
    expect(mock.calls().map((call) => `${call.args[0].input.Body}`)).toEqual(['text']);
  });

  test('sees each part once, and can still read its bytes afterwards', async () => {
    mock.on(sdk.CreateMultipartUploadCommand).resolves({ UploadId: '1' });
    mock.on(sdk.UploadPartCommand).resolves({ ETag: '1' });
    await done(Readable.from(seededChunks(51 * MiB)));
    const parts = mock.commandCalls(sdk.UploadPartCommand).map((call) => call.args[0].input);
    const bodies = parts.sort((a, b) => a.PartNumber - b.PartNumber).map((part) => part.Body);
    expect(sha256(Buffer.concat(bodies))).toBe(sha256(seededBytes(51 * MiB)));
    expect(mock.calls()).toHaveLength(1 + 11 + 1);
  });

  test('gets its own rejection back, after one call', async () => {
    const error = Object.assign(new Error('no'), {
      name: 'SlowDown',
      $metadata: { httpStatusCode: 503 },
    });
    mock.on(sdk.PutObjectCommand).rejects(error);
    await expect(done('text')).rejects.toBe(error);
    expect(mock.calls()).toHaveLength(1);
  });
});
