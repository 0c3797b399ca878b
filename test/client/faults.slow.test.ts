import { join } from 'node:path';
import { fileCheckpoint } from 'partwise/client';
import { expect, test, vi } from 'vitest';
import { KiB, MiB, seededBytes, seededChunks, sha256 } from '../support/data.js';
import * as faults from '../support/faults.js';
import { useS3 } from '../support/s3.js';
import { tempDirectory } from '../support/temp.js';
import { gatewayReply, loseApiReply, serveApi } from './harness.js';

const s3 = await useS3();
const partSize = 5 * MiB;
const small = seededBytes(200 * KiB);
const [CREATE, SIGN, COMPLETE] = ['', '/{id}/parts', '/{id}/complete'].map(
  (it) => `POST /transfers${it}`,
);

test.each([
  ['500', faults.fail()],
  ['503 SlowDown', faults.fail(503, 'SlowDown')],
  ['a reset', faults.reset()],
  ['silence', faults.goSilent()],
  ['a flipped bit', faults.flipBit(1000)],
  ['a lost reply', faults.loseReply()],
  ['a page in place of the reply', faults.answer200('<html>')],
  ['an expired URL', faults.fail(403, 'AccessDenied', 'Request has expired')],
  ["the expiry of the signer's role", faults.fail(400, 'ExpiredToken', 'The token has expired.')],
])('a part that meets %s is signed and sent again', async (name, fault) => {
  const { client, digestOf, calls } = await serveApi(s3);
  s3.inject({ operation: 'UploadPart', times: 1 }, fault);
  await client.upload(small, { name: 'x', stallTimeoutMs: name === 'silence' ? 1500 : undefined });
  expect(await digestOf('x')).toBe(sha256(small));
  expect([s3.requests('UploadPart').length, calls(SIGN).length]).toEqual([2, 2]);
});

test('a refused part fails the upload at once, and the message has no signature in it', async () => {
  const { client, leftovers } = await serveApi(s3);
  s3.inject('UploadPart', faults.fail(403, 'AccessDenied'));
  const error = await client.upload(small, { name: 'x' }).catch((it) => it);
  expect(error).toMatchObject({ code: 'ACCESS_DENIED', message: expect.stringMatching(/part 1/) });
  expect(error.message).not.toMatch(/X-Amz/);
  expect([s3.requests('UploadPart').length, await leftovers()]).toEqual([1, []]);
});

test('an upload completes while the gateway and S3 both refuse many requests', async () => {
  const { client, inject, digestOf } = await serveApi(s3);
  let count = 0;
  const sometimes = (fault) => (it, proceed) => (++count % 3 === 1 ? fault(it) : proceed());
  for (const route of [CREATE, SIGN, COMPLETE]) {
    inject(route, sometimes(gatewayReply(429, 'Too Many Requests')), Infinity);
  }
  s3.inject('UploadPart', sometimes(faults.fail(503, 'SlowDown')));
  await client.upload(seededChunks(6 * partSize), { name: 'x', partSize });
  expect(await digestOf('x')).toBe(sha256(seededBytes(6 * partSize)));
});

test('a token that expires midway is renewed, and a fixed one leaves the parts to resume', async () => {
  const { clientWith, inject, digestOf } = await serveApi(s3);
  const bytes = seededBytes(partSize + 1);
  let isRenewed = false;
  const isExpired = () => s3.requests('UploadPart').length > 0 && !isRenewed;
  const refuse = gatewayReply(401, 'Unauthorized');
  inject(SIGN, (_, proceed) => (isExpired() ? refuse() : proceed()), Infinity);
  const checkpoint = fileCheckpoint(join(tempDirectory(), 'checkpoint'));
  const options = { name: 'x', partSize, concurrency: 1, checkpoint };
  await expect(clientWith().upload(bytes, options)).rejects.toMatchObject({
    code: 'ACCESS_DENIED',
  });

  const token = ({ forceRefresh }) => ((isRenewed ||= forceRefresh), 'ada');
  expect(await clientWith({ token }).upload(bytes, options)).toMatchObject({
    resumedBytes: partSize,
  });
  expect(await digestOf('x')).toBe(sha256(bytes));
});

test.each([429, 503])(
  'a %i from the gateway lowers the number of parts in flight',
  async (status) => {
    const { client, inject } = await serveApi(s3);
    const held = faults.hold();
    s3.inject('UploadPart', held);
    inject(SIGN, gatewayReply(status, 'Not now'), 2);
    const reports = [];
    const options = { name: 'x', partSize, concurrency: 2, onProgress: (it) => reports.push(it) };
    const uploading = client.upload(seededBytes(3 * partSize), options);
    await vi.waitFor(() => expect(s3.requests('UploadPart')).not.toEqual([]), 30_000);
    await new Promise((resolve) => setTimeout(resolve, 200));
    expect(s3.requests('UploadPart')).toHaveLength(1);
    held.release();
    await uploading;
  },
);

test.each([
  ['the gateway gives up on it', (api) => api.inject(COMPLETE, loseApiReply)],
  [
    "S3's reply to it is lost",
    () => s3.inject({ operation: 'CompleteMultipartUpload', times: 1 }, faults.loseReply()),
  ],
  [
    'S3 answers it with an error inside a 200',
    () => s3.inject({ operation: 'CompleteMultipartUpload', times: 3 }, faults.errorIn200()),
  ],
  [
    'its state cannot be saved',
    (api) =>
      api.inject(COMPLETE, (_, proceed) => {
        s3.inject('PutObject', faults.fail());
        return proceed();
      }),
  ],
])('a completion succeeds although %s', async (_, arrange) => {
  const api = await serveApi(s3);
  arrange(api);
  await expect(api.client.upload(small, { name: 'x' })).resolves.toMatchObject({
    size: small.length,
  });
  expect(await api.digestOf('x')).toBe(sha256(small));
  expect(s3.requests('UploadPart')).toHaveLength(1);
});

test('a cancel that comes after an unanswered completion reports the object that it made', async () => {
  const { client, inject, digestOf } = await serveApi(s3);
  const controller = new AbortController();
  inject(COMPLETE, loseApiReply);
  const onRetry = () => controller.abort();
  await client.upload(small, { name: 'x', signal: controller.signal, onRetry });
  expect(await digestOf('x')).toBe(sha256(small));
});

test('a completion that nobody can vouch for says that the object may exist', async () => {
  const { client, inject } = await serveApi(s3);
  inject(COMPLETE, loseApiReply);
  inject('POST /transfers/{id}/verify', gatewayReply(503, 'Service Unavailable'), Infinity);
  const uploading = client.upload(small, { name: 'x', retry: { attempts: 2, maxDelayMs: 1 } });
  await expect(uploading).rejects.toMatchObject({ objectMayExist: true });
});

test.each([CREATE, SIGN, 'UploadPart'])('a cancel during %s leaves nothing', async (during) => {
  const { client, inject, leftovers, calls } = await serveApi(s3);
  const controller = new AbortController();
  const cancel = (_, proceed) => (controller.abort(), proceed());
  if (during === 'UploadPart') s3.inject(during, cancel);
  else inject(during, cancel);
  const uploading = client.upload(small, { name: 'x', signal: controller.signal });
  await expect(uploading).rejects.toMatchObject({ code: 'ABORTED' });
  expect([await leftovers(), calls().at(-1).route]).toEqual([[], 'DELETE /transfers/{id}']);
});

test('when the abort fails too, the first error is reported with the id that remains', async () => {
  const { client, inject } = await serveApi(s3);
  s3.inject('UploadPart', faults.fail(403, 'AccessDenied'));
  inject('DELETE /transfers/{id}', gatewayReply(404, 'Not Found'));
  await expect(client.upload(small, { name: 'x' })).rejects.toMatchObject({
    code: 'ACCESS_DENIED',
    uploadId: expect.stringMatching(/^[\da-f]{32}$/),
  });
});

test('an upload that expires midway fails with the cause', async () => {
  const { client, clock, leftovers } = await serveApi(s3);
  const beforeComplete = () => (clock.aheadMs = 8 * 86_400_000);
  await expect(client.upload(small, { name: 'x', beforeComplete })).rejects.toThrow(/expired/);
  expect(await leftovers()).toEqual([]);
});
