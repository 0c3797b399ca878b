import { createHash } from 'node:crypto';
import { expect, test } from 'vitest';
import { sendDirect } from '../service/uploads/support/direct.js';
import { deploy } from '../service/uploads/support/deployment.js';
import { KiB, MiB, seededBytes, sha256 } from '../support/data.js';
import { fail, loseReply } from '../support/faults.js';
import { useS3 } from '../support/s3.js';

const s3 = await useS3();
const big = seededBytes(5 * MiB);
const small = Buffer.from('tail');

async function begin(settings = {}) {
  const deployment = await deploy(s3, settings);
  const { api } = deployment;
  const file = {
    filename: 'a b+報.bin',
    type: 'video/mp4',
    metadata: { take: 2, relativePath: null },
  };
  const { uploadId, key } = (await api.postJson('/s3/multipart', file)).json;
  const url = `/s3/multipart/${uploadId}`;
  const query = `?${new URLSearchParams({ key })}`;
  return {
    ...deployment,
    url,
    key,
    async put(PartNumber: number, body: Buffer) {
      const signed = await api.send('GET', `${url}/${PartNumber}${query}`);
      const { headers } = await fetch(signed.json.url, { method: 'PUT', body });
      return { PartNumber, ETag: headers.get('etag')!.replaceAll('"', '') };
    },
    complete: (parts: object[]) => api.postJson(`${url}/complete${query}`, { parts }),
  };
}

test('parts sent to signed URLs are listed and joined, and completing twice is harmless', async () => {
  const { api, data, url, key, put, complete } = await begin();
  const parts = [await put(1, big), await put(2, small)];
  s3.inject('ListParts', (request, proceed) => (request.query.set('max-parts', '1'), proceed()));
  expect((await api.send('GET', url)).json).toMatchObject([
    { PartNumber: 1, Size: big.length },
    { PartNumber: 2, Size: small.length },
  ]);
  expect(s3.requests('ListParts')).toHaveLength(2);
  for (const reply of [await complete(parts), await complete(parts)]) {
    expect(reply).toMatchObject({ status: 200, json: { key } });
  }
  expect(sha256(await data.read(key))).toBe(sha256(Buffer.concat([big, small])));
  expect(await data.head(key)).toMatchObject({ ContentType: 'video/mp4', Metadata: { take: '2' } });
  expect((await api.send('GET', `${url}/3`)).json.detail).toMatch('is complete');
  const covering = (await api.send('GET', url)).json;
  expect(covering.map((it) => it.PartNumber)).toEqual([1, 2]);
});

test('a Complete whose reply is lost is a success', async () => {
  const { data, key, put, complete } = await begin();
  s3.inject({ operation: 'CompleteMultipartUpload', times: 1 }, loseReply());
  expect((await complete([await put(1, small)])).status).toBe(200);
  expect(await data.read(key)).toEqual(small);
});

test.each(['ListParts', 'CompleteMultipartUpload'])(
  'a completion succeeds although another makes the object just before its %s',
  async (operation) => {
    const { data, key, put, complete } = await begin();
    const parts = [await put(1, small)];
    let other;
    s3.inject({ operation, times: 1 }, async (_, proceed) => {
      other = await complete(parts);
      return proceed();
    });
    expect([(await complete(parts)).status, other.status]).toEqual([200, 200]);
    expect(await data.read(key)).toEqual(small);
  },
);

test('a signed URL is short-lived and for the key of the upload, whatever key is asked for', async () => {
  const { api, url, key, names } = await begin();
  const signed = new URL((await api.send('GET', `${url}/1`)).json.url);
  expect(decodeURIComponent(signed.pathname)).toBe(`/${names.dataBucket}/${key}`);
  expect(signed.searchParams.get('X-Amz-Expires')).toBe('300');
  expect(signed.search).not.toMatch(/checksum/i);
  expect((await api.send('GET', `${url}/1?key=uploads/user/bob/x`)).status).toBe(404);
});

test('with md5, the signature covers Content-MD5 and the store refuses other bytes', async () => {
  const { api, url } = await begin();
  const md5 = createHash('md5').update(small).digest('base64');
  const signed = (await api.send('GET', `${url}/1?${new URLSearchParams({ md5 })}`)).json.url;
  expect(new URL(signed).searchParams.get('X-Amz-SignedHeaders')).toBe('content-md5;host');
  const send = (body: Buffer) =>
    fetch(signed, { method: 'PUT', body, headers: { 'content-md5': md5 } });
  expect((await send(Buffer.from('tall'))).status).toBe(400);
  expect((await send(small)).status).toBe(200);
});

test('an upload over the limit makes no object, and its parts are deleted', async () => {
  const { api, data, url, put, complete } = await begin({ maxDirectBytes: 5 * MiB + 3 });
  expect((await api.send('GET', `${url}/3`)).status).toBe(413);
  expect((await complete([await put(1, big), await put(2, small)])).status).toBe(413);
  expect([await data.keys(), await data.openUploads()]).toEqual([[], []]);
});

test('once the parts that have arrived pass the limit, no more are signed, and they are deleted', async () => {
  const { api, data, url, put } = await begin({ maxDirectBytes: 5 * MiB + 3 });
  await put(1, Buffer.concat([big, small]));
  expect((await api.send('GET', `${url}/2`)).status).toBe(413);
  expect(await data.openUploads()).toEqual([]);
});

test('a part list that differs from the store makes no object, and loses no part', async () => {
  const { data, key, put, complete } = await begin();
  const detail = async (parts: object[]) => (await complete(parts)).json.detail;
  const [first, third] = [await put(1, small), await put(3, small)];
  expect(await detail([])).toMatch('parts');
  expect(await detail([first])).toMatch('lists 1 parts, but the store has 2');
  expect(await detail([first, third])).toMatch('Part 1 is under 5 MiB');
  const longer = await put(1, big);
  expect(await detail([first, third])).toMatch('another part 1');
  expect(await detail([longer, third])).toMatch('Part 2 has not arrived');
  expect(await data.exists(key)).toBe(false);
  expect((await complete([longer, await put(2, big), third])).status).toBe(200);
});

test("Uppy's list of 10,000 parts is within the limit on a body; other JSON ends at 256 KiB", async () => {
  const { api, complete } = await begin();
  const parts = Array.from({ length: 10_000 }, (_, n) => ({
    PartNumber: n + 1,
    ETag: `"${'0'.repeat(32)}"`,
  }));
  expect((await complete(parts)).json.detail).toMatch('lists 10000 parts');
  expect((await complete([...parts, ...parts])).status).toBe(413);
  expect((await api.postJson('/s3/multipart', { filename: 'x'.repeat(256 * KiB) })).status).toBe(
    413,
  );
});

test('malformed requests get 400', async () => {
  const { api, url } = await begin();
  const replies = await Promise.all([
    api.send('POST', '/s3/multipart', { body: '{' }),
    api.postJson('/s3/multipart', null),
    api.postJson('/s3/multipart', { filename: 7 }),
    ...['0', '10001', '1.5', '1?md5=x'].map((part) => api.send('GET', `${url}/${part}`)),
    api.send('GET', '/s3/params'),
    api.send('GET', '/s3/params?filename=a${filename}'),
  ]);
  expect(replies.map((it) => it.status)).toEqual(replies.map(() => 400));
});

test('DELETE leaves nothing', async () => {
  const { api, data, work, url, put } = await begin();
  await put(1, small);
  expect((await api.send('DELETE', url)).status).toBe(200);
  expect([await work.keys(), await data.openUploads()]).toEqual([[], []]);
});

test("a form's policy fixes the key, the type, the metadata and the size", async () => {
  const { api } = await deploy(s3, { maxDirectBytes: 1000 });
  const query = new URLSearchParams({
    filename: '../a b',
    type: 'text/csv',
    'metadata[note]': 'hi',
  });
  const { fields } = (await api.send('GET', `/s3/params?${query}`)).json;
  expect(JSON.parse(Buffer.from(fields.Policy, 'base64').toString()).conditions).toEqual(
    expect.arrayContaining([
      { key: `${api.prefix}%2E%2E/a b` },
      { 'Content-Type': 'text/csv' },
      { 'x-amz-meta-note': 'hi' },
      ['content-length-range', 0, 1000],
    ]),
  );
});

test.each(['saved', 'not saved'])(
  'once the object exists, with its state %s, the list covers it and a completion succeeds',
  async (state) => {
    const { api, data } = await deploy(s3);
    const { key, url, complete } = await sendDirect(api, { filename: 'file' }, Buffer.from('abc'));
    if (state === 'not saved')
      s3.inject({ operation: 'PutObject', times: 1 }, fail(403, 'AccessDenied'));
    expect((await complete()).status).toBe(state === 'saved' ? 200 : 503);

    const parts = (await api.send('GET', url)).json;
    expect(parts).toEqual([{ PartNumber: 1, Size: 3, ETag: 'complete' }]);
    expect((await api.postJson(`${url}/complete`, { parts })).json.key).toBe(key);
    await data.write(key, 'from another writer');
    expect((await api.send('GET', url)).status).toBe(410);
  },
);
