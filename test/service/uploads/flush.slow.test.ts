import {
  AbortMultipartUploadCommand,
  DeleteObjectCommand,
  UploadPartCommand,
} from '@aws-sdk/client-s3';
import { expect, test } from 'vitest';
import { defaultSettings } from '../../../lambdas/settings.js';
import { partSizeAfter } from '../../../lib/service/uploads/state.js';
import { KiB, MiB, seededBytes, sha256 } from '../../support/data.js';
import { cutDownload, fail, flipBit, goSilent, hold } from '../../support/faults.js';
import { ignoreChecksums, ignoreConditions } from '../../support/other-stores.js';
import { useS3 } from '../../support/s3.js';
import { useBatchesOfOnePart } from './support/batches.js';
import { deploy } from './support/deployment.js';

const s3 = await useS3();
useBatchesOfOnePart();
const bytes = seededBytes(12 * MiB);
const slice = (fromMiB: number) => bytes.subarray(fromMiB * MiB, (fromMiB + 4) * MiB);
const x = Buffer.from('x');

test('10,000 parts hold the longest tus upload, and none is over 64 MiB', () => {
  const sizes = Array.from({ length: 10_000 }, (_, count) => partSizeAfter(count));
  expect(sizes.reduce((sum, size) => sum + size)).toBeGreaterThan(defaultSettings.maxTusBytes);
  expect([0, 499, 500, 1000, 1500, 9999].map((it) => sizes[it] / MiB)).toEqual([
    8, 8, 16, 32, 64, 64,
  ]);
});

test('one-byte chunks share one piece, and the thirtieth costs what the second did', async () => {
  const { api, work, data, stateOf } = await deploy(s3);
  const url = await api.create('tiny', 31);
  const costs = new Set();
  for (let offset = 0; offset < 30; offset++) {
    s3.reset();
    await api.patch(url, offset, bytes.subarray(offset, offset + 1));
    if (offset > 0) costs.add(s3.requests().length);
  }
  expect([...costs]).toEqual([5]);
  expect((await stateOf(url)).pieces).toHaveLength(1);
  expect(await work.keys('staged/')).toHaveLength(1);
  await api.patch(url, 30, bytes.subarray(30, 31));
  expect(await data.read(`${api.prefix}tiny`)).toEqual(bytes.subarray(0, 31));
});

test('the state is as small, and a part as cheap, after 9,000 parts as after none', async () => {
  const { api, work, stateOf } = await deploy(s3);
  const url = await api.create('long');
  const key = (await work.keys('state/'))[0];
  const offset = 400 * 1024 * MiB;
  await work.write(
    key,
    JSON.stringify({ ...(await stateOf(url)), parts: 9000, offset, bytesInParts: offset }),
  );
  s3.reset();
  for (let sent = 0; sent < 64 * MiB; sent += 4 * MiB)
    await api.patch(url, offset + sent, slice(0));
  await api.patch(url, offset + 64 * MiB, slice(0));

  expect(await stateOf(url)).toMatchObject({ parts: 9001, bytesInParts: offset + 64 * MiB });
  expect((await work.read(key)).length).toBeLessThan(KiB);
  // Each chunk has two requests for the state and two pieces. Those of the part are read and deleted.
  expect(s3.requests()).toHaveLength(17 * 4 + 32 * 2 + 1);
});

test('no more is staged while parts fail', async () => {
  const { api, data, work } = await deploy(s3);
  const url = await api.create('stuck', bytes.length);
  const broken = s3.inject('UploadPart', fail(403, 'AccessDenied'));
  await api.patch(url, 0, slice(0));
  await api.patch(url, 4 * MiB, slice(4));
  const staged = await work.keys('staged/');
  expect((await api.patch(url, 8 * MiB, slice(8))).status).toBe(503);
  expect([await api.offsetOf(url), await work.keys('staged/')]).toEqual([8 * MiB, staged]);
  broken.remove();
  expect((await api.patch(url, 8 * MiB, slice(8))).status).toBe(204);
  expect(sha256(await data.read(`${api.prefix}stuck`))).toBe(sha256(bytes));
});

test('a chunk that was staged before its refusal is deleted, and the upload is as it was', async () => {
  const { api, data, work } = await deploy(s3);
  const url = await api.create('guarded', 4 * MiB);
  const keys = await work.keys();
  const replies = [
    await api.as('bob').patch(url, 0, slice(4)),
    await api.patch(`/uploads/${'0'.repeat(32)}`, 0, slice(4)),
    await api.patch('/uploads/..', 0, slice(4)),
    await api.patch(url, 1, slice(4)),
    await api.patch(url, 0, slice(4), 5 * MiB),
  ];
  s3.inject({ operation: 'PutObject', key: /^staged/, nth: 2 }, fail(403, 'AccessDenied'));
  replies.push(await api.patch(url, 0, slice(4)));
  expect(replies.map((it) => it.status)).toEqual([404, 404, 404, 409, 400, 503]);
  expect(await work.keys()).toEqual(keys);
  expect(s3.requests({ key: /\.\./ })).toEqual([]);

  await api.patch(url, 0, slice(0));
  expect(sha256(await data.read(`${api.prefix}guarded`))).toBe(sha256(slice(0)));
});

test('a chunk that loses a race, and sends its batch late, changes nothing', async () => {
  const { api, data } = await deploy(s3);
  const url = await api.create('raced');
  await api.patch(url, 0, slice(0));
  await api.patch(url, 4 * MiB, slice(4));
  const stall = hold();
  const { reached } = s3.inject({ operation: 'UploadPart', nth: 1 }, stall);
  const loser = api.patch(url, 8 * MiB, slice(0));
  await reached;
  expect((await api.patch(url, 8 * MiB, slice(8))).status).toBe(204);
  stall.release();
  expect((await loser).status).toBe(409);
  await api.patch(url, 12 * MiB, Buffer.alloc(0), 12 * MiB);
  expect(sha256(await data.read(`${api.prefix}raced`))).toBe(sha256(bytes));
});

test('a request whose pieces another has flushed and deleted still succeeds', async () => {
  const { api, data } = await deploy(s3);
  const url = await api.create('helped', 1);
  const stall = hold();
  const { reached } = s3.inject({ operation: 'GetObject', key: /^staged/, nth: 1 }, stall);
  const slow = api.patch(url, 0, x);
  await reached;
  expect(await api.offsetOf(url)).toBe(1);
  stall.release();
  expect((await slow).status).toBe(204);
  expect(await data.read(`${api.prefix}helped`)).toEqual(x);
});

test('a write that S3 rejects for a collision is retried', async () => {
  const { api } = await deploy(s3);
  const url = await api.create('collided');
  s3.inject(
    { operation: 'PutObject', key: /^state/, times: 1 },
    fail(409, 'ConditionalRequestConflict'),
  );
  expect((await api.patch(url, 0, x)).status).toBe(204);
  expect(await api.offsetOf(url)).toBe(1);
});

test.each(['PutObject', 'UploadPart'] as const)(
  'a bit that flips in %s is caught, even by a store that ignores CRCs',
  async (operation) => {
    const { api, data } = await deploy(s3);
    s3.inject({}, ignoreChecksums());
    const url = await api.create('flipped', KiB);
    const flipped = s3.inject({ operation, times: 1 }, flipBit());
    expect((await api.patch(url, 0, bytes.subarray(0, KiB))).status).toBe(204);
    expect(flipped.hits).toBe(1);
    expect(await data.read(`${api.prefix}flipped`)).toEqual(bytes.subarray(0, KiB));
  },
);

test('S3 checks the whole against the chunks as they arrived, so a swapped part makes no object', async () => {
  const { api, data, names, stateOf } = await deploy(s3);
  const url = await api.create('swapped', 8 * MiB + 2);
  await api.patch(url, 0, slice(0));
  await api.patch(url, 4 * MiB, slice(4));
  await api.patch(url, 8 * MiB, x);
  const { key: Key, multipartId: UploadId } = await stateOf(url);
  const part = { Bucket: names.dataBucket, Key, UploadId, PartNumber: 1 };
  await s3.observer.send(new UploadPartCommand({ ...part, Body: seededBytes(8 * MiB, 'other') }));
  expect((await api.patch(url, 8 * MiB + 1, x)).status).toBe(503);
  expect(await data.exists(Key)).toBe(false);
});

test('a piece that comes back changed or cut short goes into no object', async () => {
  const { api, work, data } = await deploy(s3);
  const url = await api.create('damaged', 4);
  await api.patch(url, 0, Buffer.from('abc'));
  const cut = s3.inject({ operation: 'GetObject', key: /^staged/ }, cutDownload(1));
  expect((await api.patch(url, 3, x)).status).toBe(503);
  cut.remove();
  await work.write((await work.keys('staged/'))[0], 'abd');
  expect((await api.patch(url, 3, x)).status).toBe(503);
  expect(await data.keys()).toEqual([]);
});

test.each(['pieces', 'parts'])(
  'an upload whose %s somebody deleted fails, and says so',
  async (what) => {
    const { api, work, data, names, stateOf } = await deploy(s3);
    const url = await api.create('robbed', 2);
    await api.patch(url, 0, x);
    const { key: Key, multipartId: UploadId } = await stateOf(url);
    const [piece] = await work.keys('staged/');
    if (what === 'pieces')
      await s3.observer.send(new DeleteObjectCommand({ Bucket: names.workBucket, Key: piece }));
    else
      await s3.observer.send(
        new AbortMultipartUploadCommand({ Bucket: names.dataBucket, Key, UploadId }),
      );

    expect((await api.patch(url, 1, x)).status).toBe(410);
    expect((await api.send('GET', url)).json).toMatchObject({
      state: 'failed',
      error: expect.stringContaining(what === 'parts' ? 'parts' : 'Staged'),
    });
    expect([await data.keys(), await data.openUploads(), await work.keys('staged/')]).toEqual([
      [],
      [],
      [],
    ]);
  },
);

test('a request is answered before its time is up, even if the store goes silent', async () => {
  const { api, clock } = await deploy(s3);
  const url = await api.create('silent');
  s3.inject({}, goSilent());
  clock.limitMs = 1700;
  expect((await api.patch(url, 0, x)).status).toBe(503);
  expect((await api.head(url)).status).toBe(423);
});

test.each([
  ['obeys', []],
  ['ignores', [ignoreConditions()]],
])(
  'a name taken midway is not replaced, on a store that %s conditions on Complete',
  async (_, faults) => {
    const { api, data } = await deploy(s3);
    for (const fault of faults) s3.inject('CompleteMultipartUpload', fault);
    const url = await api.create('taken', 1);
    await data.write(`${api.prefix}taken`, 'older');
    expect(await api.patch(url, 0, x)).toMatchObject({
      status: 409,
      json: { code: 'already-exists' },
    });
    expect((await api.head(url)).status).toBe(410);
    expect(String(await data.read(`${api.prefix}taken`))).toBe('older');
    expect(await data.openUploads()).toEqual([]);
  },
);

test('a name taken just before Complete is not replaced', async () => {
  const { api, data } = await deploy(s3);
  s3.inject('CompleteMultipartUpload', (_, proceed) =>
    data.write(`${api.prefix}close`, 'older').then(proceed),
  );
  expect((await api.post('close', 1, x)).json.code).toBe('already-exists');
  expect(String(await data.read(`${api.prefix}close`))).toBe('older');
});
