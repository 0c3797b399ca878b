import { createHash } from 'node:crypto';
import { expect, test } from 'vitest';
import { base64 } from '../service/uploads/support/api.js';
import { deploy } from '../service/uploads/support/deployment.js';
import { MiB, seededBytes, sha256 } from '../support/data.js';
import { fail } from '../support/faults.js';
import { useS3 } from '../support/s3.js';

const s3 = await useS3();
const abc = Buffer.from('abc');
const nothing = Buffer.alloc(0);

test('OPTIONS needs no identity, and names the extensions and the limit', async () => {
  const { api } = await deploy(s3, { maxTusBytes: 1000 });
  const { status, headers } = await api.send('OPTIONS', '/uploads', { authorizer: undefined });
  expect(status).toBe(204);
  expect(headers).toMatchObject({ 'tus-version': '1.0.0', 'tus-max-size': '1000' });
  expect(headers['tus-extension'].split(',')).toContain('creation-defer-length');
});

test('an empty upload is an object by the time that it is created', async () => {
  const { api, data } = await deploy(s3);
  await api.create('empty', 0);
  expect(await data.read(`${api.prefix}empty`)).toEqual(nothing);
});

test('an upload of exactly one part, whose length comes late, gets no empty second part', async () => {
  const { api, data, stateOf } = await deploy(s3);
  const bytes = seededBytes(8 * MiB);
  const url = (await api.post('exact', undefined, bytes.subarray(0, 4 * MiB))).headers.location;
  await api.patch(url, 4 * MiB, bytes.subarray(4 * MiB));
  expect((await api.head(url)).headers['upload-defer-length']).toBe('1');
  await api.patch(url, 8 * MiB, nothing, 8 * MiB);
  expect(sha256(await data.read(`${api.prefix}exact`))).toBe(sha256(bytes));
  expect((await stateOf(url)).parts).toBe(1);
});

test('the type and other metadata reach the object, and a nameless one is named by its id', async () => {
  const { api, data } = await deploy(s3);
  const metadata = `filetype ${base64('text/csv')},Note ${base64('報 1%')},flag`;
  const forwarded = { host: 'api.test', 'x-forwarded-proto': 'https' };
  const { headers } = await api.tus(
    'POST',
    '/uploads',
    { 'upload-length': 3, 'upload-metadata': metadata, ...forwarded },
    abc,
  );
  const [, id] = /^https:\/\/api\.test\/uploads\/(\w+)$/.exec(headers.location)!;
  expect(await data.head(api.prefix + id)).toMatchObject({
    ContentType: 'text/csv',
    Metadata: { note: `=?UTF-8?B?${base64('報 1%')}?=`, flag: '' },
  });
});

test.each([
  ['no length', 400, { 'upload-length': undefined }],
  ['a length and a deferral', 400, { 'upload-defer-length': 1 }],
  ['a length of -1', 400, { 'upload-length': -1 }],
  ['a length of 1e3', 400, { 'upload-length': '1e3' }],
  ['a length over the limit', 413, { 'upload-length': 1001 }],
  ['a length of 400 digits', 413, { 'upload-length': '9'.repeat(400) }],
  ['a body longer than the length', 413, { 'upload-length': 2 }],
  ['another version', 412, { 'tus-resumable': '0.2.2' }],
  ['a body of another type', 415, { 'content-type': 'text/plain' }],
  ['a wrong checksum', 460, { 'upload-checksum': `sha1 ${base64('wrong')}` }],
  ['concatenation', 400, { 'upload-concat': 'partial' }],
  ['metadata that is not base64', 400, { 'upload-metadata': 'filename a.txt' }],
  ['metadata that is not UTF-8', 400, { 'upload-metadata': 'filename /w==' }],
  ['a field given twice', 400, { 'upload-metadata': 'a YQ==,A Yg==' }],
  ['a line break in a field', 400, { 'upload-metadata': `a ${base64('x\r\ny: z')}` }],
  ['our own field', 400, { 'upload-metadata': 'Partwise-Id YQ==' }],
  ['metadata over 2 KiB', 400, { 'upload-metadata': `a ${base64('x'.repeat(2005))}` }],
  ['a name over 1,024 bytes', 400, { 'upload-metadata': `filename ${base64('x'.repeat(1024))}` }],
])('a POST with %s gets %i, before any call to S3', async (_, status, headers) => {
  const { api } = await deploy(s3, { maxTusBytes: 1000 });
  const reply = await api.tus('POST', '/uploads', { 'upload-length': 3, ...headers }, abc);
  expect(reply).toMatchObject({ status, headers: { 'tus-resumable': '1.0.0' }, json: { status } });
  expect(s3.requests()).toEqual([]);
});

test.each([
  ['an earlier offset', 409, { 'upload-offset': 0 }, abc],
  ['a later offset', 409, { 'upload-offset': 4 }, abc],
  ['no offset', 400, { 'upload-offset': undefined }, abc],
  ['no version', 412, { 'tus-resumable': undefined }, abc],
  ['another type', 415, { 'content-type': 'application/octet-stream' }, abc],
  ['a length under the offset', 400, { 'upload-length': 2 }, nothing],
  ['bytes past its own length', 413, { 'upload-length': 5 }, abc],
  ['bytes past the limit', 413, {}, Buffer.alloc(998)],
  ['a wrong checksum', 460, { 'upload-length': 6, 'upload-checksum': 'md5 AAAA' }, abc],
  ['an unknown checksum', 400, { 'upload-checksum': 'crc7 AAAA' }, abc],
])('a PATCH with %s gets %i, and changes nothing', async (_, status, headers, body) => {
  const { api, stateOf } = await deploy(s3, { maxTusBytes: 1000 });
  const url = (await api.post('file', undefined, abc)).headers.location;
  const before = await stateOf(url);
  expect((await api.tus('PATCH', url, { 'upload-offset': 3, ...headers }, body)).status).toBe(
    status,
  );
  expect(await stateOf(url)).toEqual(before);
});

test('a chunk over 4 MiB is refused with the limit, and a length cannot change', async () => {
  const { api } = await deploy(s3);
  const url = await api.create('file', 5 * MiB);
  const reply = await api.patch(url, 0, Buffer.alloc(4 * MiB + 1));
  expect(reply).toMatchObject({
    status: 413,
    json: { detail: expect.stringMatching(/4194304.*chunkSize/) },
  });
  expect((await api.post('other', 5 * MiB, Buffer.alloc(4 * MiB + 1))).json).toEqual(reply.json);
  expect((await api.patch(url, 0, abc, 3)).status).toBe(400);
  expect((await api.patch(url, 0, abc, 5 * MiB)).status).toBe(204);
});

test('a POST with X-HTTP-Method-Override stands in for PATCH, HEAD and DELETE', async () => {
  const { api, data, work } = await deploy(s3);
  const url = await api.create('file', 3);
  const as = (method, headers = {}, body = undefined, caller = api) =>
    caller.tus('POST', url, { 'x-http-method-override': method, ...headers }, body);

  for (const method of [undefined, 'PUT', 'constructor']) {
    expect((await as(method)).json.detail).toContain('X-HTTP-Method-Override');
  }
  expect((await as('DELETE', {}, undefined, api.as('bob'))).status).toBe(404);
  expect((await as('HEAD', { 'tus-resumable': undefined })).status).toBe(412);
  expect((await api.tus('HEAD', url, { 'x-http-method-override': 'DELETE' })).status).toBe(200);
  const long = await as('PATCH', { 'upload-offset': 0 }, Buffer.alloc(4 * MiB + 1));
  expect(long.json.detail).toContain('chunkSize');
  s3.inject({ times: 1 }, fail(403, 'AccessDenied'));
  expect((await as('HEAD')).status).toBe(423);

  expect((await as('PATCH', { 'upload-offset': 0 }, abc)).status).toBe(204);
  expect(await as('head')).toMatchObject({ status: 200, headers: { 'upload-offset': '3' } });
  expect((await as('DELETE')).status).toBe(204);
  expect([await work.keys(), await data.read(`${api.prefix}file`)]).toEqual([[], abc]);
});

test.each(['sha1', 'sha256', 'md5'])('a chunk with the right %s is taken', async (algorithm) => {
  const { api, data } = await deploy(s3);
  const checksum = `${algorithm} ${createHash(algorithm).update(abc).digest('base64')}`;
  await api.tus(
    'PATCH',
    await api.create('file', 3),
    { 'upload-offset': 0, 'upload-checksum': checksum },
    abc,
  );
  expect(await data.read(`${api.prefix}file`)).toEqual(abc);
});

test('DELETE leaves nothing of an unfinished upload, and the object of a finished one', async () => {
  const { api, data, work } = await deploy(s3);
  for (const [name, size] of [
    ['unfinished', 9],
    ['finished', 3],
  ] as const) {
    const url = (await api.post(name, size, abc)).headers.location;
    expect((await api.tus('DELETE', url)).status).toBe(204);
    expect((await api.head(url)).status).toBe(404);
  }
  expect([await work.keys(), await data.openUploads()]).toEqual([[], []]);
  expect(await data.keys()).toEqual([`${api.prefix}finished`]);
});

test.each([/^state/, /^staged/])('a POST that cannot write %s leaves nothing', async (key) => {
  const { api, data, work } = await deploy(s3);
  s3.inject({ operation: 'PutObject', key }, fail(403, 'AccessDenied'));
  expect((await api.post('file', 9, abc)).status).toBe(503);
  expect([await work.keys(), await data.openUploads()]).toEqual([[], []]);
});

test('an upload is gone from the time that it announced, unless it has just finished', async () => {
  const { api, clock } = await deploy(s3, { uploadLifeSeconds: 3600 });
  const { headers } = await api.post('slow', 9, abc);
  const finished = (await api.post('quick', 3, abc)).headers.location;
  clock.aheadMs = Date.parse(headers['upload-expires']) - Date.now() - 60_000;
  expect((await api.send('GET', headers.location)).json).toMatchObject({
    state: 'uploading',
    offset: 3,
    size: 9,
  });
  clock.aheadMs += 120_000;
  expect((await api.head(headers.location)).status).toBe(410);
  expect((await api.patch(headers.location, 3, abc)).status).toBe(410);
  expect(await api.offsetOf(finished)).toBe(3);
});
