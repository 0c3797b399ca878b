// ts-jest checks these types under `moduleResolution: node10`.
import { PutObjectCommand, S3Client } from '@aws-sdk/client-s3';
import { expect, test } from '@jest/globals';
import { mockClient } from 'aws-sdk-client-mock';
import { PartwiseError, upload } from 'partwise';
import { createClient, ndjson } from 'partwise/client';
import { Upload } from 'partwise/lib-storage';

test('each subpath loads, has types, and shares its classes with the others', async () => {
  const mock = mockClient(S3Client);
  mock.on(PutObjectCommand).resolves({ ETag: '"etag"' });
  await upload(ndjson([{ a: 1 }]), { bucket: 'bucket', key: 'key' });
  expect(String(mock.commandCalls(PutObjectCommand)[0].args[0].input.Body)).toBe('{"a":1}\n');

  // @ts-expect-error The key is missing.
  await expect(upload('text', { bucket: 'bucket' })).rejects.toThrow(PartwiseError);
  // @ts-expect-error The endpoint is missing.
  expect(() => createClient({})).toThrow(PartwiseError);
  // @ts-expect-error The params are missing.
  expect(() => new Upload({ client: new S3Client({}) })).toThrow();
});
