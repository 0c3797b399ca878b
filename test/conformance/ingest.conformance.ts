// What ingestion asks of a real store. It makes buckets, so it never runs on the user's own store.
import { expect, inject, test } from 'vitest';
import { deploy } from '../service/uploads/support/deployment.js';
import { KiB, MiB, seededBytes, sha256 } from '../support/data.js';
import { useEmbeddedStore, useExternalStore } from './harness/stores.js';

const store = await (inject('externalStore').usersOwn ? useEmbeddedStore() : useExternalStore());
const clients = {
  client: store.client,
  observer: store.createClient({ requestChecksumCalculation: 'WHEN_REQUIRED' }),
};
const abc = Buffer.from('abc');

test.each([0, 8 * MiB, 17 * MiB + 1])('%i bytes of deferred length arrive by tus', async (size) => {
  const { api, data, work } = await deploy(clients);
  const bytes = seededBytes(size);
  const url = await api.create('../報 +%?#');
  for (let offset = 0; offset < size; offset += 3 * MiB) {
    await api.patch(url, offset, bytes.subarray(offset, offset + 3 * MiB));
  }
  expect((await api.patch(url, size, Buffer.alloc(0), size)).status).toBe(204);
  expect(sha256(await data.read(`${api.prefix}%2E%2E/報 +%?#`))).toBe(sha256(bytes));
  expect([await work.keys('staged/'), await data.openUploads()]).toEqual([[], []]);
});

test('of four PATCHes at each offset one wins, and the object holds its bytes', async () => {
  const { api, data } = await deploy(clients);
  const url = await api.create('raced', 20 * KiB);
  const winners = [];
  for (let round = 0; round < 20; round++) {
    const rivals = [1, 2, 3, 4].map((it) => seededBytes(KiB, `${round} ${it}`));
    const replies = await Promise.all(rivals.map((bytes) => api.patch(url, round * KiB, bytes)));
    const statuses = replies.map((it) => it.status);
    expect(statuses.toSorted()).toEqual([204, 409, 409, 409]);
    winners.push(rivals[statuses.indexOf(204)]);
  }
  expect(await data.read(`${api.prefix}raced`)).toEqual(Buffer.concat(winners));
});

test('a name that is taken midway is not replaced', async () => {
  const { api, data } = await deploy(clients);
  const url = await api.create('taken', 3);
  expect((await api.send('PUT', '/objects/taken', { body: 'older' })).status).toBe(201);
  expect((await api.send('PUT', '/objects/taken', { body: 'newer' })).status).toBe(409);
  expect((await api.patch(url, 0, abc)).json.code).toBe('already-exists');
  expect(String(await data.read(`${api.prefix}taken`))).toBe('older');
});

test('a signed URL takes its own part, and no other key', async () => {
  const { api, data } = await deploy(clients);
  const { uploadId, key } = (await api.postJson('/s3/multipart', { filename: 'direct' })).json;
  const { url } = (await api.send('GET', `/s3/multipart/${uploadId}/1`)).json;
  const put = (to: string) => fetch(to, { method: 'PUT', body: abc });
  expect((await put(url.replace('/alice/', '/bob/'))).ok).toBe(false);
  const parts = [{ PartNumber: 1, ETag: (await put(url)).headers.get('etag') }];
  expect((await api.postJson(`/s3/multipart/${uploadId}/complete`, { parts })).status).toBe(200);
  expect(await data.read(key)).toEqual(abc);
});

test('a form takes its own key, up to the limit', async () => {
  const { api, data } = await deploy(clients, { maxDirectBytes: 3 });
  const { url, fields } = (await api.send('GET', '/s3/params?filename=a+b&type=text/csv')).json;
  function post(content: string, key = fields.key) {
    const body = new FormData();
    for (const [name, value] of Object.entries({ ...fields, key })) body.set(name, value);
    body.set('file', new Blob([content]));
    return fetch(url, { method: 'POST', body }).then((it) => it.status);
  }
  expect([await post('abc', 'uploads/user/bob/x'), await post('abcd')]).toEqual([403, 400]);
  expect(await post('abc')).toBe(204);
  expect(await data.read(`${api.prefix}a b`)).toEqual(abc);
});

test('cancelling and sweeping leave nothing', async () => {
  const { api, sweep, clock, data, work } = await deploy(clients, { uploadLifeSeconds: 3600 });
  await api.tus('DELETE', (await api.post('cancelled', 9, abc)).headers.location);
  await api.post('abandoned', 9, abc);
  expect(await sweep()).toEqual({ uploadsSwept: 0, heldBytes: 3, staleBytes: 0 });
  clock.aheadMs = 7_200_000;
  expect(await sweep()).toEqual({ uploadsSwept: 1, heldBytes: 0, staleBytes: 0 });
  expect([await work.keys(), await data.openUploads()]).toEqual([[], []]);
});
