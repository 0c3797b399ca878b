// A proxy between the functions and the store answers 200 with a page, and passes nothing on.
import { expect, test } from 'vitest';
import { answer200 } from '../../support/faults.js';
import { useS3 } from '../../support/s3.js';
import { deploy } from './support/deployment.js';
import { sendDirect } from './support/direct.js';

const s3 = await useS3();
const bytes = Buffer.from('abc');
const page = answer200('<html><body>Sign in</body></html>', { 'content-type': 'text/html' });

test('tus shows no upload as complete while a page answers its Complete', async () => {
  const { api, data, stateOf } = await deploy(s3);
  const url = await api.create('file', 3);
  const proxy = s3.inject('CompleteMultipartUpload', page);
  expect((await api.patch(url, 0, bytes)).status).toBe(503);
  const replies = await Promise.all([api.head(url), api.send('GET', url)]);
  expect(replies.map((it) => it.status)).toEqual([423, 503]);
  expect([(await stateOf(url)).status, await data.keys()]).toEqual(['uploading', []]);

  proxy.remove();
  expect(await api.offsetOf(url)).toBe(3);
  expect(await data.read(`${api.prefix}file`)).toEqual(bytes);
});

test.each(['ListParts', 'CompleteMultipartUpload'])(
  'a direct completion fails while a page answers its %s, and can be repeated',
  async (operation) => {
    const { api, data } = await deploy(s3);
    const { key, complete, status } = await sendDirect(api, { filename: 'file' }, bytes);
    const proxy = s3.inject(operation, page);
    expect((await complete()).status).toBe(503);
    expect([(await status()).json.state, await data.keys()]).toEqual(['uploading', []]);

    proxy.remove();
    expect((await complete()).status).toBe(200);
    expect(await data.read(key)).toEqual(bytes);
  },
);

test('PUT /objects fails when a page answers its PutObject', async () => {
  const { api, data } = await deploy(s3);
  s3.inject('PutObject', page);
  expect((await api.send('PUT', '/objects/file', { body: bytes })).status).toBe(503);
  expect(await data.keys()).toEqual([]);
});

test.each([
  ['PutObject', /^state/],
  ['GetObject', /^state/],
  ['PutObject', /^staged/],
  ['GetObject', /^staged/],
])('a chunk is not acknowledged while a page answers %s of %s', async (operation, key) => {
  const { api, data } = await deploy(s3);
  const url = (await api.post('file', 9, bytes)).headers.location;
  const proxy = s3.inject({ operation, key }, page);
  expect((await api.patch(url, 3, bytes)).json?.code).toBe('store-failed');

  proxy.remove();
  expect(await api.offsetOf(url)).toBe(3);
  await api.patch(url, 3, Buffer.from('defghi'));
  expect(String(await data.read(`${api.prefix}file`))).toBe('abcdefghi');
});

test('no upload is created while a page answers the write of its state', async () => {
  const { api, data } = await deploy(s3);
  s3.inject('PutObject', page);
  expect((await api.post('file', 3)).status).toBe(503);
  expect(await data.openUploads()).toEqual([]);
});

test('a sweep whose listing is answered by a page fails, instead of finding nothing', async () => {
  const { sweep } = await deploy(s3);
  s3.inject('ListObjectsV2', page);
  await expect(sweep()).rejects.toThrow('S3');
});
