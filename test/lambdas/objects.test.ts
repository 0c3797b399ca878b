import { createHash } from 'node:crypto';
import { expect, test } from 'vitest';
import { deploy } from '../service/uploads/support/deployment.js';
import { MiB, seededBytes, sha256 } from '../support/data.js';
import { loseReply } from '../support/faults.js';
import { useS3 } from '../support/s3.js';

const s3 = await useS3();
const md5 = (text: string) => createHash('md5').update(text).digest('base64');

test.each([0, 4 * MiB])('a body of %i bytes is stored with its type', async (size) => {
  const { api, data, names } = await deploy(s3);
  const body = seededBytes(size);
  const reply = await api.send('PUT', '/objects/a/b%20c', {
    body,
    headers: { 'content-type': 'image/png' },
  });
  const key = `${api.prefix}a/b c`;
  expect(reply).toMatchObject({ status: 201, json: { bucket: names.dataBucket, key, size } });
  expect(sha256(await data.read(key))).toBe(sha256(body));
  expect((await data.head(key)).ContentType).toBe('image/png');
});

test.each([
  ['is over 4 MiB', 413, { body: Buffer.alloc(4 * MiB + 1) }],
  ['misses its Content-MD5', 400, { body: Buffer.from('a'), headers: { 'content-md5': md5('b') } }],
  ['was not UTF-8 but sent as text', 415, { body: 'caf\uFFFD' }],
  ['changed its length as text', 415, { body: 'abc', headers: { 'content-length': 6 } }],
])('a body that %s gets a %i problem, and is not stored', async (_, status, options) => {
  const { api, data } = await deploy(s3);
  expect(await api.send('PUT', '/objects/x', options)).toMatchObject({
    status,
    headers: { 'content-type': 'application/problem+json' },
    json: { status, title: expect.any(String), detail: expect.any(String) },
  });
  expect(await data.keys()).toEqual([]);
});

test('text with a true U+FFFD in it is stored when Content-MD5 matches', async () => {
  const { api, data } = await deploy(s3);
  await api.send('PUT', '/objects/x', {
    body: '報\uFFFD',
    headers: { 'content-md5': md5('報\uFFFD') },
  });
  expect(String(await data.read(`${api.prefix}x`))).toBe('報\uFFFD');
});

test('a PUT whose reply from S3 is lost is not mistaken for a name that is taken', async () => {
  const { api } = await deploy(s3);
  s3.inject({ operation: 'PutObject', times: 1 }, loseReply());
  expect((await api.send('PUT', '/objects/x', { body: 'a' })).status).toBe(201);
});

test('by default every kind of upload refuses a name that is taken', async () => {
  const { api, data } = await deploy(s3);
  await data.write(`${api.prefix}x`, 'older');
  const replies = [
    await api.send('PUT', '/objects/x', { body: 'newer' }),
    await api.post('x', 1),
    await api.postJson('/s3/multipart', { filename: 'x' }),
    await api.send('GET', '/s3/params?filename=x'),
  ];
  expect(replies.map((it) => `${it.status} ${it.json.code}`)).toEqual(
    Array(4).fill('409 already-exists'),
  );
  expect(String(await data.read(`${api.prefix}x`))).toBe('older');
});

test('where replacing is allowed, the older object stays until the newer is whole', async () => {
  const { api, data } = await deploy(s3, { allowReplace: true });
  const stored = async () => String(await data.read(`${api.prefix}x`));
  await api.send('PUT', '/objects/x', { body: 'first' });
  await api.send('PUT', '/objects/x', { body: 'second' });
  const url = (await api.post('x', 5, Buffer.from('thi'))).headers.location;
  expect(await stored()).toBe('second');
  await api.patch(url, 3, Buffer.from('rd'));
  expect(await stored()).toBe('third');
});

test.each([
  ['video/webm;codecs=vp8,opus', true],
  ['video/mp4; codecs="avc1.42E01E, mp4a.40.2"', true],
  ['application/ld+json; profile="https://www.w3.org/ns/activitystreams"', true],
  // A browser would take each of these for HTML.
  ['image/png,text/html', false],
  ['image/png;a=b,text/html', false],
  ['image/png;a="b;c="d,text/html;e="', false],
])('the type %s is kept: %s', async (type, isKept) => {
  const { api, data } = await deploy(s3);
  await api.send('PUT', '/objects/x', { body: seededBytes(9), headers: { 'content-type': type } });
  const { ContentType } = await data.head(`${api.prefix}x`);
  expect(ContentType).toBe(isKept ? type : 'application/octet-stream');
});
