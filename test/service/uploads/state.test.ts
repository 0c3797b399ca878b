import { readFileSync } from 'node:fs';
import { CreateMultipartUploadCommand, UploadPartCommand } from '@aws-sdk/client-s3';
import { expect, test } from 'vitest';
import { MiB, seededBytes, sha256 } from '../../support/data.js';
import { fail } from '../../support/faults.js';
import { useS3 } from '../../support/s3.js';
import { deploy } from './support/deployment.js';
import { transferAt } from './support/transfer.js';

const s3 = await useS3();

test('an upload saved in version 1 of the state format can be finished', async () => {
  const { api, data, work, names, clock } = await deploy(s3);
  const state = JSON.parse(
    readFileSync(new URL('fixtures/state-v1.json', import.meta.url), 'utf8'),
  );
  const whole = seededBytes(8 * MiB + 200);
  const target = { Bucket: names.dataBucket, Key: state.key };
  const { UploadId } = await s3.observer.send(
    new CreateMultipartUploadCommand({
      ...target,
      ChecksumAlgorithm: 'CRC32',
      ChecksumType: 'FULL_OBJECT',
    }),
  );
  await s3.observer.send(
    new UploadPartCommand({ ...target, UploadId, PartNumber: 1, Body: whole.subarray(0, 8 * MiB) }),
  );
  for (const { name, start, size } of state.pieces) {
    await work.write(`staged/${state.id}/${name}`, whole.subarray(start, start + size));
  }
  await work.write(`state/${state.id}.json`, JSON.stringify({ ...state, multipartId: UploadId }));
  clock.aheadMs = state.updatedAtMs - Date.now();

  await api.patch(`/uploads/${state.id}`, state.offset, whole.subarray(state.offset), whole.length);
  expect(sha256(await data.read(state.key))).toBe(sha256(whole));
});

test('a transfer saved in version 2 of the state format can be finished', async () => {
  const { api, data, work, names, clock } = await deploy(s3);
  const state = JSON.parse(
    readFileSync(new URL('fixtures/state-v2.json', import.meta.url), 'utf8'),
  );
  const checksum = { ChecksumAlgorithm: 'CRC32', ChecksumType: 'FULL_OBJECT' };
  const { UploadId } = await s3.observer.send(
    new CreateMultipartUploadCommand({ Bucket: names.dataBucket, Key: state.key, ...checksum }),
  );
  await work.write(`state/${state.id}.json`, JSON.stringify({ ...state, multipartId: UploadId }));
  clock.aheadMs = state.updatedAtMs - Date.now();

  const whole = seededBytes(state.size);
  const transfer = transferAt(api, state.id);
  await transfer.complete([await transfer.send(1, whole)]);
  expect(await data.read(state.key)).toEqual(whole);
});

test('an upload whose parts vanish at Complete is busy while S3 may be at work, and then fails', async () => {
  const { api, clock } = await deploy(s3);
  const url = await api.create('assembling', 1);
  s3.inject('ListParts', fail(404, 'NoSuchUpload'));
  expect((await api.patch(url, 0, Buffer.from('x'))).status).toBe(423);
  expect((await api.head(url)).status).toBe(423);
  clock.aheadMs = 11 * 60_000;
  expect((await api.head(url)).status).toBe(410);
});
