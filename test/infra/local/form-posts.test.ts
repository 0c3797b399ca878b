import { S3Client } from '@aws-sdk/client-s3';
import { afterAll, expect, test } from 'vitest';
import { acceptFormPosts } from '../../../infra/local/form-posts.js';
import { startLocalS3 } from '../../../infra/local/s3/server.js';
import { signObjectForm } from '../../../lib/s3/presign.js';
import { bucketHelpers } from '../../support/bucket.js';
import { seededBytes } from '../../support/data.js';

const bucket = 'forms';
const server = await startLocalS3({ buckets: [bucket], intercept: acceptFormPosts });
const client = new S3Client({ endpoint: server.url, forcePathStyle: true });
const { key: newKey, read, head, keys } = bucketHelpers(client, bucket);
afterAll(server.close);

async function post(key, bytes, { changes = {}, lifeSeconds = 300 } = {}) {
  const terms = { contentType: 'image/png', metadata: { by: 'ada' }, maxBytes: 1000, lifeSeconds };
  const { url, fields } = await signObjectForm(client, { bucket, key, ...terms });
  const body = new FormData();
  for (const [name, value] of Object.entries({ ...fields, ...changes })) body.set(name, value);
  body.set('file', new Blob([bytes]));
  return (await fetch(url, { method: 'POST', body })).status;
}

test.each([0, 1000])('a signed form stores its %i bytes, type and metadata', async (size) => {
  const key = newKey('報告.png');
  expect(await post(key, seededBytes(size))).toBe(204);
  expect(await read(key)).toEqual(seededBytes(size));
  expect(await head(key)).toMatchObject({ ContentType: 'image/png', Metadata: { by: 'ada' } });
});

test.each([
  ['is too large', 1001, {}, 400],
  ['names another key', 1, { changes: { key: 'refused/other' } }, 403],
  ['has expired', 1, { lifeSeconds: -1 }, 403],
])('a form that %s stores nothing', async (_, size, options, status) => {
  expect(await post('refused/key', seededBytes(size), options)).toBe(status);
  expect(await keys('refused/')).toEqual([]);
});
