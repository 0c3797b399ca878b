import { CreateMultipartUploadCommand } from '@aws-sdk/client-s3';
import { expect, test } from 'vitest';
import { MiB, seededBytes } from '../../support/data.js';
import { fail, hold } from '../../support/faults.js';
import { useS3 } from '../../support/s3.js';
import type { Api } from './support/api.js';
import { deploy } from './support/deployment.js';

const s3 = await useS3();
const HOUR_MS = 3_600_000;
const settings = { uploadLifeSeconds: 3600 };
const abc = Buffer.from('abc');

/** Leaves a tus upload with 8 MiB and 3 bytes in five pieces, and a direct one with a part of 3 bytes. */
async function abandonUploads(api: Api, name: string) {
  const url = await api.create(`${name}-tus`);
  await api.patch(url, 0, seededBytes(4 * MiB));
  await api.patch(url, 4 * MiB, seededBytes(4 * MiB));
  await api.patch(url, 8 * MiB, abc);
  const { uploadId } = (await api.postJson('/s3/multipart', { filename: `${name}-direct` })).json;
  const signed = await api.send('GET', `/s3/multipart/${uploadId}/1`);
  await fetch(signed.json.url, { method: 'PUT', body: abc });
  return url;
}

test("expired uploads go; live ones, objects and other writers' uploads stay", async () => {
  const { api, sweep, clock, data, work, names } = await deploy(s3, settings);
  const expired = await abandonUploads(api, 'old');
  await api.post('done', 3, abc);
  const foreign = { Bucket: names.dataBucket, Key: `${api.prefix}old-tus` };
  await s3.observer.send(new CreateMultipartUploadCommand(foreign));
  clock.aheadMs = 25 * HOUR_MS;
  const live = await abandonUploads(api, 'new');
  s3.inject('ListObjectsV2', (request, proceed) => (request.query.set('max-keys', '2'), proceed()));

  expect(await sweep()).toEqual({ uploadsSwept: 3, heldBytes: 8 * MiB + 6, staleBytes: 0 });
  expect((await api.head(expired)).status).toBe(404);
  const open = (await data.openUploads()).map((it) => it.Key!.slice(api.prefix.length));
  expect(open).toEqual(['new-direct', 'new-tus', 'old-tus']);
  expect(await work.keys()).toHaveLength(2 + 5);
  expect(await data.read(`${api.prefix}done`)).toEqual(abc);
  expect((await api.patch(live, 8 * MiB + 3, abc, 8 * MiB + 6)).status).toBe(204);
  expect((await data.read(`${api.prefix}new-tus`)).subarray(8 * MiB).toString()).toBe('abcabc');
});

test('what cannot be removed is reported as stale, and goes in a later run', async () => {
  const { api, sweep, clock, metrics, data, work } = await deploy(s3, settings);
  await abandonUploads(api, 'old');
  clock.aheadMs = 2 * HOUR_MS;
  s3.inject({ operation: ['AbortMultipartUpload', 'DeleteObject'] }, fail(403, 'AccessDenied'));
  await expect(sweep()).rejects.toThrow('2 failure(s)');
  expect(metrics.at(-1)).toEqual({
    sweepRuns: 1,
    uploadsSwept: 0,
    heldBytes: 0,
    staleBytes: 8 * MiB + 6,
  });

  s3.reset();
  expect(await sweep()).toEqual({ uploadsSwept: 2, heldBytes: 0, staleBytes: 0 });
  expect([await work.keys(), await data.openUploads()]).toEqual([[], []]);
});

test('a cancel that broke off is finished, and pieces with no upload are deleted', async () => {
  const { api, sweep, data, work } = await deploy(s3);
  const url = (await api.post('cancelled', 9, abc)).headers.location;
  s3.inject({ operation: 'AbortMultipartUpload', times: 1 }, fail(403, 'AccessDenied'));
  expect((await api.tus('DELETE', url)).status).toBe(503);
  expect((await api.patch(url, 3, abc)).status).toBe(410);
  await work.write(`staged/${'0'.repeat(32)}/0-00`, abc);

  await sweep();
  expect([await work.keys(), await data.openUploads()]).toEqual([[], []]);
});

test('a chunk that is in flight when its upload is swept is not acknowledged', async () => {
  const { api, sweep, clock, work } = await deploy(s3, settings);
  const url = await api.create('late');
  const stall = hold();
  const { reached } = s3.inject({ operation: 'PutObject', key: /^staged/ }, stall);
  const late = api.patch(url, 0, abc);
  await reached;
  clock.aheadMs = 2 * HOUR_MS;
  await sweep();
  stall.release();
  expect((await late).status).toBe(404);
  await sweep();
  expect(await work.keys()).toEqual([]);
});

test('a state of a later version is reported and left alone, with its pieces', async () => {
  const { api, sweep, clock, work, stateOf } = await deploy(s3, settings);
  const url = (await api.post('future', 9, abc)).headers.location;
  const before = await work.keys();
  await work.write(before[1], JSON.stringify({ ...(await stateOf(url)), version: 3 }));
  await api.create('ordinary');
  clock.aheadMs = 2 * HOUR_MS;
  await expect(sweep()).rejects.toThrow("not an upload's state of version 1");
  expect(await work.keys()).toEqual(before);
});
