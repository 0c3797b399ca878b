import { expect, test } from 'vitest';
import { KiB, MiB, seededBytes, sha256 } from '../../support/data.js';
import { errorIn200, fail, hold } from '../../support/faults.js';
import { useS3 } from '../../support/s3.js';
import { base64 } from './support/api.js';
import { useInstances } from './support/instances.js';

const s3 = await useS3();
const { api, data, work } = await useInstances(s3, 2);
const nothing = Buffer.alloc(0);

test('bytes 0 to 255 arrive unchanged, by tus and in one request', async () => {
  const bytes = Buffer.from(Array.from({ length: 256 }, (_, index) => index));
  expect((await api.patch(await api.create('all-bytes-tus', 256), 0, bytes)).status).toBe(204);
  expect((await api.send('PUT', '/objects/all-bytes-put', { body: bytes })).status).toBe(201);
  expect(await data.read(`${api.prefix}all-bytes-tus`)).toEqual(bytes);
  expect(await data.read(`${api.prefix}all-bytes-put`)).toEqual(bytes);
});

test('chunks of 1 byte, 100 KiB and 4 MiB, ended by an empty PATCH, make the right object', async () => {
  const sizes = [1, 4 * MiB, 100 * KiB, 1, 4 * MiB, 1, 1, 4 * MiB, 4 * MiB, 100 * KiB, 4 * MiB, 1];
  const bytes = seededBytes(sizes.reduce((sum, size) => sum + size));
  const url = await api.create('mixed-chunks');
  let offset = 0;
  for (const size of sizes) {
    const reply = await api.patch(url, offset, bytes.subarray(offset, (offset += size)));
    expect(reply).toMatchObject({ status: 204, headers: { 'upload-offset': String(offset) } });
  }
  expect(await data.exists(`${api.prefix}mixed-chunks`)).toBe(false);

  expect((await api.patch(url, offset, nothing, offset)).status).toBe(204);
  expect(sha256(await data.read(`${api.prefix}mixed-chunks`))).toBe(sha256(bytes));
  expect(await work.keys('staged/')).toEqual([]);
  expect(await data.openUploads()).toEqual([]);
});

test('of two PATCHes at one offset one wins, and the object holds its bytes', async () => {
  for (let round = 0; round < 5; round++) {
    const rivals = [seededBytes(KiB, 'a'), seededBytes(KiB, 'b')];
    const url = await api.create(`race-${round}`, KiB);
    const replies = await Promise.all(rivals.map((bytes) => api.patch(url, 0, bytes)));
    const statuses = replies.map((it) => it.status);
    expect(statuses.toSorted()).toEqual([204, 409]);
    expect(await data.read(`${api.prefix}race-${round}`)).toEqual(rivals[statuses.indexOf(204)]);
  }
});

test('a PATCH that stalls while its rival fills the part and finishes changes nothing', async () => {
  const bytes = seededBytes(8 * MiB);
  const url = await api.create('stalled', bytes.length);
  await api.patch(url, 0, bytes.subarray(0, 4 * MiB));
  const stall = hold();
  const { reached } = s3.inject({ operation: 'PutObject', key: /^state/, nth: 1 }, stall);
  const loser = api.patch(url, 4 * MiB, seededBytes(4 * MiB, 'other'));
  await reached;
  expect((await api.patch(url, 4 * MiB, bytes.subarray(4 * MiB))).status).toBe(204);
  stall.release();

  expect((await loser).status).toBe(409);
  expect(sha256(await data.read(`${api.prefix}stalled`))).toBe(sha256(bytes));
});

test.each([
  ['is refused', fail(403, 'AccessDenied')],
  ['answers 200 with an error', errorIn200()],
])('while Complete %s, no request reports the upload as whole', async (name, fault) => {
  const bytes = seededBytes(KiB);
  const url = await api.create(name, KiB);
  const broken = s3.inject('CompleteMultipartUpload', fault);
  const replies = [
    await api.patch(url, 0, bytes),
    await api.head(url),
    await api.send('GET', url),
    await api.patch(url, KiB, nothing),
  ];
  expect(replies.map((it) => it.status)).toEqual([503, 423, 503, 503]);
  expect(replies.flatMap((it) => it.headers['upload-offset'] ?? it.json?.offset ?? [])).toEqual([]);
  expect(await data.exists(api.prefix + name)).toBe(false);

  broken.remove();
  expect(await api.offsetOf(url)).toBe(KiB);
  expect(await data.read(api.prefix + name)).toEqual(bytes);
});

test('HEAD after completion gives the full offset', async () => {
  const url = await api.create('finished');
  await api.patch(url, 0, Buffer.from('whole'), 5);
  expect(await api.head(url)).toMatchObject({
    status: 200,
    headers: { 'upload-offset': '5', 'upload-length': '5', 'cache-control': 'no-store' },
  });
});

test.each([
  ['報告 1+1 100%.pdf', '報告 1+1 100%.pdf'],
  ['../bob/x', '%2E%2E/bob/x'],
  ['/etc/x', '%2Fetc/x'],
  ['a\r\nSet-Cookie: b', 'a%0D%0ASet-Cookie: b'],
  ['<script>alert(1)</script>', '<script>alert(1)</script>'],
])("the name %j stays text, under the caller's prefix", async (name, stored) => {
  const url = (await api.post(name, 1, Buffer.from('x'))).headers.location;
  expect((await api.head(url)).headers['upload-metadata']).toBe(`filename ${base64(name)}`);
  expect(await api.send('GET', url)).toMatchObject({
    headers: { 'content-type': 'application/json', 'x-content-type-options': 'nosniff' },
    json: { state: 'complete', key: api.prefix + stored },
  });
  expect(await data.keys(api.prefix)).toContain(api.prefix + stored);

  const direct = await api.as('dora').postJson('/s3/multipart', { filename: name });
  const put = await api
    .as('pete')
    .send('PUT', `/objects/${encodeURIComponent(encodeURIComponent(name))}`, { body: 'x' });
  expect(direct.json.key).toBe(`uploads/user/dora/${stored}`);
  expect(put.json.key).toBe(`uploads/user/pete/${stored}`);
});
