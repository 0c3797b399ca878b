// What ingestion asks of a real store. It makes buckets, so it never runs on the user's own store.
import { expect, test } from 'vitest';
import { deploy } from '../../service/uploads/support/deployment.js';
import { KiB, MiB, seededBytes, sha256 } from '../../support/data.js';
import { hold } from '../../support/faults.js';
import { useProxy } from '../harness/proxy.js';
import { describeStores, isThrowAway, openUploadsIn } from '../harness/stores.js';

const abc = Buffer.from('abc');

describeStores((store) => {
  const openUploads = (bucket: string) => openUploadsIn(store.observer, bucket);

  test.each([0, 8 * MiB, 17 * MiB + 1])(
    '%i bytes of deferred length arrive by tus',
    async (size) => {
      const { api, data, work, names } = await deploy(store);
      const bytes = seededBytes(size);
      const url = await api.create('../報 +%?#');
      for (let offset = 0; offset < size; offset += 3 * MiB) {
        await api.patch(url, offset, bytes.subarray(offset, offset + 3 * MiB));
      }
      const { status } = await api.patch(url, size, Buffer.alloc(0), size);
      if (size === 0 && !store.has.emptyParts) {
        return expect([status, await data.keys()]).toEqual([503, []]);
      }
      expect(status).toBe(204);
      expect(sha256(await data.read(`${api.prefix}%2E%2E/報 +%?#`))).toBe(sha256(bytes));
      expect([await work.keys('staged/'), await openUploads(names.dataBucket)]).toEqual([[], []]);
    },
  );

  test.runIf(store.has.conditionalPut)(
    'of four PATCHes at each offset one wins, and the object holds its bytes',
    async () => {
      const { api, data } = await deploy(store);
      const url = await api.create('raced', 20 * KiB);
      const winners = [];
      for (let round = 0; round < 20; round++) {
        const rivals = [1, 2, 3, 4].map((it) => seededBytes(KiB, `${round} ${it}`));
        const replies = await Promise.all(
          rivals.map((bytes) => api.patch(url, round * KiB, bytes)),
        );
        const statuses = replies.map((it) => it.status);
        expect(statuses.toSorted()).toEqual([204, 409, 409, 409]);
        winners.push(rivals[statuses.indexOf(204)]);
      }
      expect(await data.read(`${api.prefix}raced`)).toEqual(Buffer.concat(winners));
    },
  );

  // The state is the service's only lock, and without conditional writes it keeps nobody out.
  test.runIf(!store.has.conditionalPut)(
    'rival PATCHes may all be accepted, and one is kept whole',
    async () => {
      const { api, data } = await deploy(store);
      const url = await api.create('raced', 2 * KiB);
      const rivals = [1, 2, 3, 4].map((it) => seededBytes(KiB, `${it}`));
      const replies = await Promise.all(rivals.map((bytes) => api.patch(url, 0, bytes)));
      const last = seededBytes(KiB, 'last');
      expect((await api.patch(url, KiB, last)).status).toBe(204);
      const accepted = rivals.filter((_, index) => replies[index].status === 204);
      const stored = await data.read(`${api.prefix}raced`);
      expect(accepted.map((it) => Buffer.concat([it, last]))).toContainEqual(stored);
    },
  );

  test('a PATCH that lands long after its retry never makes the object wrong', async () => {
    const { client, inject } = await useProxy(store);
    const { api, data } = await deploy({ client, observer: store.observer });
    const bytes = seededBytes(9 * MiB);
    const url = await api.create('late', bytes.length);
    const patchAt = (offset: number) =>
      api.patch(url, offset, bytes.subarray(offset, offset + 3 * MiB));
    const gate = hold();
    const held = inject({ operation: 'PutObject', key: /^state\//, times: 1 }, gate);
    const late = patchAt(0);
    await held.reached;
    for (const offset of [0, 3 * MiB]) expect((await patchAt(offset)).status).toBe(204);
    gate.release();
    await late;

    // Where the late write has set the state back, the client is told to go on from there.
    const offset = Number((await api.tus('HEAD', url)).headers['upload-offset']);
    expect(offset).toBe(store.has.conditionalPut ? 6 * MiB : 3 * MiB);
    for (let at = offset; at < bytes.length; at += 3 * MiB)
      expect((await patchAt(at)).status).toBe(204);
    expect(sha256(await data.read(`${api.prefix}late`))).toBe(sha256(bytes));
  });

  test('a name that is taken midway is not replaced', async () => {
    const { api, data } = await deploy(store);
    const url = await api.create('taken', 3);
    expect((await api.send('PUT', '/objects/taken', { body: 'older' })).status).toBe(201);
    expect((await api.send('PUT', '/objects/taken', { body: 'newer' })).status).toBe(409);
    const { code } = (await api.patch(url, 0, abc)).json;
    expect(code).toBe(store.has.concurrentWrites ? 'already-exists' : 'gone');
    expect(String(await data.read(`${api.prefix}taken`))).toBe('older');
  });

  test('a signed URL takes its own part, and no other key', async () => {
    const { api, data } = await deploy(store);
    const { uploadId, key } = (await api.postJson('/s3/multipart', { filename: 'direct' })).json;
    const { url } = (await api.send('GET', `/s3/multipart/${uploadId}/1`)).json;
    const put = (to: string) => fetch(to, { method: 'PUT', body: abc });
    expect((await put(url.replace('/alice/', '/bob/'))).ok).toBe(false);
    const parts = [{ PartNumber: 1, ETag: (await put(url)).headers.get('etag') }];
    expect((await api.postJson(`/s3/multipart/${uploadId}/complete`, { parts })).status).toBe(200);
    expect(await data.read(key)).toEqual(abc);
  });

  test('a form takes its own key, up to the limit', async () => {
    const { api, data } = await deploy(store, { maxDirectBytes: 3 });
    const { url, fields } = (await api.send('GET', '/s3/params?filename=a+b&type=text/csv')).json;
    async function isTaken(content: string, key = fields.key) {
      const form = new FormData();
      for (const [name, value] of Object.entries({ ...fields, key })) form.set(name, value);
      form.set('file', new Blob([content]));
      // In one write, since Garage closes the connection as it refuses.
      const encoded = new Response(form);
      const request = {
        method: 'POST',
        headers: encoded.headers,
        body: await encoded.arrayBuffer(),
      };
      return (await fetch(url, { ...request, redirect: 'manual' })).ok;
    }
    expect([await isTaken('abc', 'uploads/user/bob/x'), await isTaken('abcd')]).toEqual([
      false,
      false,
    ]);
    expect(await data.keys()).toEqual([]);
    expect(await isTaken('abc')).toBe(store.has.forms);
    if (store.has.forms) expect(await data.read(`${api.prefix}a b`)).toEqual(abc);
  });

  test('cancelling and sweeping leave nothing', async () => {
    const { api, sweep, clock, work, names } = await deploy(store, { uploadLifeSeconds: 3600 });
    await api.tus('DELETE', (await api.post('cancelled', 9, abc)).headers.location);
    await api.post('abandoned', 9, abc);
    expect(await sweep()).toEqual({ uploadsSwept: 0, heldBytes: 3, staleBytes: 0 });
    clock.aheadMs = 7_200_000;
    expect(await sweep()).toEqual({ uploadsSwept: 1, heldBytes: 0, staleBytes: 0 });
    expect([await work.keys(), await openUploads(names.dataBucket)]).toEqual([[], []]);
  });
}, isThrowAway);
