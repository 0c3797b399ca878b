import { expect, test } from 'vitest';
import { signObjectForm } from '../../../lib/s3/write/presign.js';
import { seededBytes } from '../../support/data.js';
import { useS3 } from '../../support/s3.js';

const { client, bucket, url, key: newKey, read, head, keys } = await useS3();

async function post(key, bytes, { changes = {}, lifeSeconds = 300, fileFirst = false } = {}) {
  const terms = { contentType: 'image/png', metadata: { by: 'ada' }, maxBytes: 1000, lifeSeconds };
  const form = await signObjectForm(client, { bucket, key, ...terms });
  const body = new FormData();
  if (fileFirst) body.set('file', '');
  for (const [name, it] of Object.entries({ ...form.fields, ...changes })) body.set(name, it);
  body.set('file', new Blob([bytes]));
  return fetch(form.url, { method: 'POST', body });
}

const codeOf = async (reply) => /<Code>(\w+)/.exec(await reply.text())?.[1];

test.each([0, 1000])('a signed form stores its %i bytes, type and metadata', async (size) => {
  const key = newKey('報告.png');
  const { status, headers } = await post(key, seededBytes(size));
  expect(status).toBe(204);
  expect(decodeURIComponent(headers.get('location'))).toBe(`${url}/${bucket}/${key}`);
  expect(await read(key)).toEqual(seededBytes(size));
  expect(await head(key)).toMatchObject({ ContentType: 'image/png', Metadata: { by: 'ada' } });
});

test.each([
  ['is too large', 1001, {}, 'EntityTooLarge'],
  ['names another key', 1, { changes: { key: 'refused/other' } }, 'AccessDenied'],
  ['adds a field', 1, { changes: { 'x-amz-meta-more': 'yes' } }, 'AccessDenied'],
  ['has expired', 1, { lifeSeconds: -1 }, 'AccessDenied'],
  ['is not signed', 1, { changes: { 'X-Amz-Signature': '' } }, 'AccessDenied'],
  ['has a broken policy', 1, { changes: { Policy: btoa('{}') } }, 'InvalidPolicyDocument'],
  ['has its fields after its file', 1, { fileFirst: true }, 'InvalidArgument'],
])('a form that %s stores nothing', async (_, size, options, code) => {
  expect(await codeOf(await post('refused/key', seededBytes(size), options))).toBe(code);
  expect(await keys('refused/')).toEqual([]);
});

test('a POST to a bucket that is no form is refused', async () => {
  const reply = await fetch(`${url}/${bucket}`, { method: 'POST', body: 'text' });
  expect(await codeOf(reply)).toBe('MalformedPOSTRequest');
});
