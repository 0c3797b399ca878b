import { expect, test } from 'vitest';
import { deploy } from '../service/uploads/support/deployment.js';
import { beginTransfer, partOf, transferAt } from '../service/uploads/support/transfer.js';
import { MiB } from '../support/data.js';
import { useS3 } from '../support/s3.js';

const s3 = await useS3();
const [abc, xyz] = ['abc', 'xyz'].map((it) => Buffer.from(it));
const sized = (number, size) => ({ number, size, crc32: 'AAAAAA==' });

test("a part's URL is signed with its length and CRC32", async () => {
  const transfer = await beginTransfer((await deploy(s3)).api);
  const [{ url, headers }] = (await transfer.sign(partOf(1, abc))).json.parts;
  expect(new URL(url).searchParams.get('X-Amz-SignedHeaders')).toBe(
    'content-length;host;x-amz-checksum-crc32',
  );
  expect(headers).toEqual({ 'x-amz-checksum-crc32': partOf(1, abc).crc32 });
});

test.each([
  ['the limit', {}, { maxDirectBytes: 12 * MiB }],
  ['the declared size', { size: 12 * MiB }, {}],
])(
  'parts that are signed at once and in any order add up to at most %s',
  async (_, file, settings) => {
    const transfer = await beginTransfer((await deploy(s3, settings)).api, file);
    const sizes = [0, 1, 2 * MiB, 2 * MiB + 1, 5 * MiB, 5 * MiB + 1];
    const asked = [10_000, 4, 3, 2, 1].flatMap((number) =>
      sizes.map((size) => sized(number, size)),
    );
    const replies = await Promise.all(asked.map((part) => transfer.sign(part)));
    const granted = asked.filter((_, index) => replies[index].status === 200);
    const largest = Object.fromEntries(granted.map(({ number, size }) => [number, size]));
    expect(largest).toEqual({ 1: 5 * MiB, 2: 5 * MiB, 3: 2 * MiB });
    expect(new Set(replies.map((it) => it.status))).toEqual(new Set([200, 400, 413]));
  },
);

test('parts that grow are signed at their later size', async () => {
  const transfer = await beginTransfer((await deploy(s3)).api, { grows: true });
  expect((await transfer.sign(sized(5000, 10 * MiB))).status).toBe(400);
  expect((await transfer.sign(sized(5001, 10 * MiB))).status).toBe(200);
});

test("Uppy's routes sign nothing for a transfer, and another caller cannot see it", async () => {
  const { api } = await deploy(s3);
  const { id, url } = await beginTransfer(api);
  const replies = [
    await api.send('GET', `/s3/multipart/${id}/1`),
    await transferAt(api.as('bob'), id).sign(partOf(1, abc)),
    await api.as('bob').send('DELETE', url),
  ];
  expect(replies.map((it) => it.status)).toEqual([404, 404, 404]);
});

test("asking for an empty transfer's status does not complete it", async () => {
  const { api, data } = await deploy(s3);
  const { id } = await beginTransfer(api, { size: 0 });
  expect((await api.send('GET', `/uploads/${id}`)).json).toMatchObject({ state: 'uploading' });
  expect(await data.keys()).toEqual([]);
});

test('signing takes one S3 call, and completing three', async () => {
  const transfer = await beginTransfer((await deploy(s3)).api);
  s3.reset();
  await transfer.complete([await transfer.send(1, abc)]);
  const operations = s3.requests().map((it) => it.operation);
  // The HEAD is for stores that may ignore If-None-Match, which S3 does not.
  expect(operations.filter((it) => it !== 'HeadObject')).toEqual([
    ...['GetObject', 'UploadPart'],
    ...['GetObject', 'CompleteMultipartUpload', 'PutObject'],
  ]);
});

test('a completion that does not match the parts makes no object, and the right one still can', async () => {
  const { api, data } = await deploy(s3);
  const transfer = await beginTransfer(api, { size: 3 });
  const part = await transfer.send(1, abc);
  const replies = [
    await transfer.complete([part], { crc32: partOf(1, xyz).crc32 }),
    await transfer.complete([{ ...part, etag: '"other"' }]),
    await transfer.complete([{ ...part, size: 2 }]),
    await transfer.complete([{ ...part, number: 2 }]),
    await transfer.verify([part]),
  ];
  expect(replies.map((it) => it.status)).toEqual([460, 400, 400, 400, 404]);
  expect(await data.keys()).toEqual([]);

  for (const step of ['complete', 'complete', 'verify']) {
    expect((await transfer[step]([part])).json).toMatchObject({ key: `${api.prefix}x` });
  }
  expect((await api.send('DELETE', transfer.url)).json).toEqual({ wasOpen: false });
  expect(await data.read(`${api.prefix}x`)).toEqual(abc);
});

test.each([0, 2])('a part of 3 bytes cannot be completed as one of %i', async (size) => {
  const { api, data } = await deploy(s3);
  const transfer = await beginTransfer(api);
  const reply = await transfer.complete([{ ...(await transfer.send(1, abc)), size }]);
  expect([reply.status, await data.keys()]).toEqual([400, []]);
});

test('a cancelled transfer signs nothing more, and the sweeper removes one that has expired', async () => {
  const { api, data, work, clock, sweep } = await deploy(s3);
  const [cancelled, abandoned] = [await beginTransfer(api), await beginTransfer(api)];
  await abandoned.send(1, abc);
  expect((await api.send('DELETE', cancelled.url)).json).toEqual({ wasOpen: true });
  expect((await cancelled.sign(partOf(1, abc))).status).toBe(410);

  clock.aheadMs = 8 * 86_400_000;
  await sweep();
  expect([await data.openUploads(), await work.keys('state/')]).toEqual([[], []]);
});
