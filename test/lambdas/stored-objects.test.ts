import { PutObjectCommand } from '@aws-sdk/client-s3';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { decodePath } from '../../dev/gateway/router.js';
import { indexKeyOf, volumeKeyOf } from '../../lib/archive/names.js';
import { objectPath } from '../../lib/protocol/object-path.js';
import { listReply, readReply } from '../../lib/protocol/objects.js';
import { objectKey } from '../../lib/service/keys.js';
import { keyPrefixOf, keysOfName, nameOfKey } from '../../lib/service/objects/names.js';
import { deploy } from '../service/uploads/support/deployment.js';
import { useS3 } from '../support/s3.js';

const s3 = await useS3();
const open = () => deploy(s3, { allowRead: true, allowDelete: true });
const asJson = { headers: { accept: 'application/json' } };

/** The path as `fetch` would send it. */
const pathOf = (name) => new URL(objectPath(name), 'http://api').pathname;
const put = (api, name, headers = {}) =>
  api.send('PUT', pathOf(name), { body: Buffer.from(name), headers });
const read = async (api, name) => fetch((await api.send('GET', pathOf(name))).headers.location);
const list = async (api, query = {}) =>
  listReply.parse((await api.send('GET', `/objects?${new URLSearchParams(query)}`)).json);
const namesIn = async (api, query?) => (await list(api, query)).objects.map((it) => it.name);

test.each([
  ['GET', '/objects/a', { allowDelete: true }, 'allowRead'],
  ['GET', '/objects', { allowDelete: true }, 'allowRead'],
  ['DELETE', '/objects/a', { allowRead: true }, 'allowDelete'],
])('%s %s with only %j is refused, and names %s', async (method, path, settings, setting) => {
  const { api, data } = await deploy(s3, settings);
  await put(api, 'a');
  const { status, json } = await api.send(method, path);
  expect([status, json.code]).toEqual([403, 'not-allowed']);
  expect(json.detail).toContain(setting);
  expect(await data.keys()).toHaveLength(1);
});

test('the URL comes as JSON on request, and serves Range and If-Match', async () => {
  const { api, data } = await open();
  await put(api, 'a/digits', { 'content-type': 'text/plain' });
  const { url, etag, ...object } = readReply.parse(
    (await api.send('GET', '/objects/a/digits', asJson)).json,
  );
  const stored = await data.head(`${api.prefix}a/digits`);
  expect(object).toEqual({
    name: 'a/digits',
    size: 8,
    lastModified: stored.LastModified.toISOString(),
    expires: 300,
    contentType: 'text/plain',
    crc32: stored.ChecksumCRC32,
  });
  const range = await fetch(url, { headers: { range: 'bytes=2-4', 'if-match': etag } });
  expect([range.status, await range.text()]).toEqual([206, 'dig']);
  expect((await fetch(url, { headers: { 'if-match': '"other"' } })).status).toBe(412);

  const headers = { accept: 'application/json, text/plain, */*' };
  expect((await api.send('GET', '/objects/a/digits', { headers })).status).toBe(302);
  expect((await api.send('GET', '/objects/a')).json.code).toBe('not-found');
});

test.each([
  ['site/index.html', 'text/html', 'filename="index.html"'],
  ['報.svg', 'image/svg+xml', `filename="_.svg"; filename*=UTF-8''%E5%A0%B1.svg`],
  [`a";\r\n'\u202E`, 'text/html', `filename="a______"; filename*=UTF-8''a%22%3B__%27_`],
])('%j of type %s is served as a file to save', async (name, type, parameters) => {
  const { api } = await open();
  await put(api, name, { 'content-type': type });
  const { headers } = await read(api, name);
  expect(headers.get('content-type')).toBe('application/octet-stream');
  expect(headers.get('content-disposition')).toBe(`attachment; ${parameters}`);
});

test('awkward names are listed, read and deleted as they were given', async () => {
  const { api, data } = await open();
  const names = ['..', '../x', '/a', 'a//b', 'a/', 'why?', 'why', '100%', '%2E', 'a+b c', '\\\n😀'];
  for (const name of names) await put(api, name);
  expect((await namesIn(api)).toSorted()).toEqual(names.toSorted());
  for (const [index, name] of names.entries()) {
    expect(await (await read(api, name)).text()).toBe(name);
    expect((await api.send('DELETE', pathOf(name))).status).toBe(204);
    expect(await data.keys()).toHaveLength(names.length - index - 1);
  }
  expect((await api.send('DELETE', '/objects/why')).status).toBe(204);
});

test('a key that no name is escaped to is listed, read and deleted as it is', async () => {
  const { api, data } = await open();
  const names = ['a%2F.index.ndjson', 'folder/', 'a//b', `${'x%2F'.repeat(200)}x`];
  for (const name of names) await data.write(api.prefix + name, name);
  expect((await namesIn(api)).toSorted()).toEqual(names.toSorted());
  for (const name of names) {
    expect(await (await read(api, name)).text()).toBe(name);
    await api.send('DELETE', pathOf(name));
  }
  expect(await data.keys()).toEqual([]);
});

test("no name, prefix or position reaches another caller's objects", async () => {
  const { api, data } = await open();
  await put(api.as('alice2'), 'x');
  const paths = ['../alice2/x', '%2E%2E/alice2/x', '%252E%252E%252Falice2/x', '..%5Calice2%5Cx'];
  for (const path of [...paths, 'x', '2/x', '/uploads/user/alice2/x']) {
    expect((await api.send('GET', `/objects/${path}`)).status).toBe(404);
    expect((await api.send('DELETE', `/objects/${path}`)).status).toBe(204);
    expect(await namesIn(api, { prefix: path })).toEqual([]);
    expect(await namesIn(api, { after: path })).toEqual([]);
  }
  expect(await namesIn(api)).toEqual([]);
  expect(await data.keys()).toEqual(['uploads/user/alice2/x']);
});

test('a listing follows prefix and after, and goes on from next', async () => {
  const { api } = await open();
  for (const name of ['../x', '.profile', '/etc', 'a/1', 'a/2', 'ab']) await put(api, name);
  expect(await namesIn(api, { prefix: 'a/' })).toEqual(['a/1', 'a/2']);
  expect(await namesIn(api, { prefix: 'a', after: 'a/1' })).toEqual(['a/2', 'ab']);
  expect(await namesIn(api, { prefix: '.' })).toEqual(['../x', '.profile']);
  expect(await namesIn(api, { prefix: '%2' })).toEqual([]);
  expect((await api.send('GET', `/objects?prefix=${'a'.repeat(1024)}`)).status).toBe(400);

  const all = await namesIn(api);
  s3.inject({ operation: 'ListObjectsV2' }, (request, proceed) => {
    request.query.set('max-keys', '1');
    return proceed();
  });
  const pages = [await list(api)];
  while (pages.at(-1).next) pages.push(await list(api, { after: pages.at(-1).next }));
  expect(pages.map(({ objects }) => objects[0].name)).toEqual(all);
});

test('a listing goes on past a page that the store left empty', async () => {
  const { api } = await open();
  for (const name of ['a', 'b']) await put(api, name);
  // S3 may answer so in a versioned bucket, after a long run of delete markers.
  let isFirst = true;
  s3.inject({ operation: 'ListObjectsV2' }, async (request, proceed) => {
    if (!isFirst) return proceed();
    isFirst = false;
    request.query.set('max-keys', '1');
    const reply = await proceed();
    return { ...reply, body: reply.body.replace(/<Contents>.*<\/Contents>/s, '') };
  });
  expect(await namesIn(api)).toEqual(['b']);
});

test('an object in cold storage is refused with its cause', async () => {
  const { api, names } = await open();
  const object = { Bucket: names.dataBucket, Key: `${api.prefix}old.tar`, Body: 'old' };
  await s3.observer.send(new PutObjectCommand({ ...object, StorageClass: 'DEEP_ARCHIVE' }));
  expect((await api.send('GET', '/objects/old.tar')).json).toMatchObject({
    status: 409,
    detail: expect.stringContaining('DEEP_ARCHIVE'),
  });
});

test('any name survives its path, and its key, index and volumes lead back from a listing', () => {
  const pieces = ['.', '..', '/', '\\', '%', '%2E', '%25', '0', '2', '?', '\x85', '\uFFFF', '.tar'];
  const name = fc
    .array(fc.constantFrom(...pieces), { minLength: 1, maxLength: 5 })
    .map((it) => it.join(''));
  for (const it of fc.sample(name, { seed: 1, numRuns: 1000 })) {
    expect(decodePath(pathOf(it))).toBe(`/objects/${it}`);
    const key = objectKey('p/', it);
    expect(nameOfKey('p/', key)).toBe(it);
    expect(`${objectKey('p/', `${it}Ez`)}`.startsWith(keyPrefixOf('p/', it)), it).toBe(true);
    for (const made of [key, indexKeyOf(key), volumeKeyOf(key, 1)]) {
      expect(keysOfName('p/', nameOfKey('p/', made)), made).toContain(made);
    }
  }
});
