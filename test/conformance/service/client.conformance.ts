// `partwise/client` on a real store. It makes buckets, so it never runs on the user's own store.
import { createHash } from 'node:crypto';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { crc32, gzipSync } from 'node:zlib';
import { PutObjectCommand } from '@aws-sdk/client-s3';
import { fileCheckpoint } from 'partwise/client';
import { expect, test } from 'vitest';
import { crc32ToBase64 } from '../../../lib/core/crc32.js';
import { loseApiReply, serveApi } from '../../client/harness.js';
import { beginTransfer, partOf } from '../../service/uploads/support/transfer.js';
import { MiB, seededBytes, seededChunks, sha256 } from '../../support/data.js';
import { tempDirectory } from '../../support/temp.js';
import { describeStores, isThrowAway, openUploadsIn } from '../harness/stores.js';

const partSize = 5 * MiB;
const bytes = seededBytes(2 * partSize + 1);

describeStores((store) => {
  test.each([...(store.has.emptyParts ? [0] : []), 1, partSize, 2 * partSize, 2 * partSize + 1])(
    '%i bytes of unknown length arrive under an unusual name, with no empty last part',
    async (size) => {
      const { client, data, names } = await serveApi(store);
      const result = await client.upload(seededChunks(size), { name: '../報 +%?#', partSize });
      const expected = bytes.subarray(0, size);
      expect(result).toMatchObject({
        key: 'uploads/user/ada/%2E%2E/報 +%?#',
        crc32: crc32ToBase64(crc32(expected)),
      });
      expect(sha256(await data.read(result.key))).toBe(sha256(expected));
      const parts = Math.max(Math.ceil(size / partSize), 1);
      if (store.has.stableEtags) expect((await data.head(result.key)).ETag).toMatch(`-${parts}"`);
      expect(await openUploadsIn(store.observer, names.dataBucket)).toEqual([]);
    },
  );

  test('an object is listed, downloaded and deleted under an unusual name', async () => {
    const { client, data } = await serveApi(store, { allowRead: true, allowDelete: true });
    const name = '../報 +%?#';
    await client.upload(bytes, { name, partSize });
    expect((await client.list().next()).value).toMatchObject({ name, size: bytes.length });
    expect(sha256(await buffer(await client.download(name)))).toBe(sha256(bytes));
    await client.delete(name);
    expect(await data.keys()).toEqual([]);
  });

  test('a download never decodes an object with a Content-Encoding', async () => {
    const { client, names } = await serveApi(store, { allowRead: true });
    const Body = gzipSync('hello');
    const object = { Bucket: names.dataBucket, Key: 'uploads/user/ada/x' };
    await store.observer.send(new PutObjectCommand({ ...object, Body, ContentEncoding: 'gzip' }));
    const reading = buffer(await client.download('x'));
    // It ignores the URL's `response-content-encoding`.
    if (store.kind === 'rclone') await expect(reading).rejects.toThrow('Content-Encoding');
    else expect(await reading).toEqual(Body);
  });

  test('a stopped upload resumes with the stored parts that are still right', async () => {
    const { client, digestOf } = await serveApi(store);
    const checkpoint = fileCheckpoint(join(tempDirectory(), 'checkpoint'));
    const options = { name: 'x', partSize, checkpoint };
    const controller = new AbortController();
    const stopping = { stop: controller.signal, beforeComplete: () => controller.abort() };
    const first = client.upload([bytes], { ...options, ...stopping });
    await expect(first).rejects.toMatchObject({ code: 'STOPPED' });

    const changed = Buffer.from(bytes).fill(0, 0, 10);
    expect(await client.upload([changed], options)).toMatchObject({ resumedBytes: partSize + 1 });
    expect(await digestOf('x')).toBe(sha256(changed));
  });

  test('after a completion whose reply is lost, the object is looked for', async () => {
    const { client, inject, calls, digestOf } = await serveApi(store);
    inject('POST /transfers/{id}/complete', loseApiReply);
    const uploading = client.upload(bytes, { name: 'x', partSize });
    // With neither a checksum nor a stable ETag, nothing proves that the object has these bytes.
    if (store.has.stableEtags) await uploading;
    else await expect(uploading).rejects.toMatchObject({ objectMayExist: true });
    expect(calls().at(-1).route).toBe('POST /transfers/{id}/verify');
    expect(await digestOf('x')).toBe(sha256(bytes));
  });

  test.each([
    ['ABORTED', {}, (controller) => controller.abort()],
    ['TOO_LARGE', { maxDirectBytes: 2 * partSize }, () => undefined],
  ])('an upload that ends with %s leaves nothing', async (code, settings, onStored) => {
    const { client, data, names } = await serveApi(store, settings);
    const controller = new AbortController();
    const onProgress = ({ uploaded }) => uploaded > 0 && onStored(controller);
    const options = { name: 'x', partSize, onProgress, signal: controller.signal };
    await expect(client.upload([bytes], options)).rejects.toMatchObject({ code });
    expect(await data.keys()).toEqual([]);
    expect(await openUploadsIn(store.observer, names.dataBucket)).toEqual([]);
  });

  test.runIf(!store.has.declaredChecksums)('a part is checked by its MD5 instead', async () => {
    const { api } = await serveApi(store);
    const transfer = await beginTransfer(api);
    const signed = Buffer.from('abc');
    expect((await transfer.sign(partOf(1, signed))).status).toBe(400);
    const md5 = createHash('md5').update(signed).digest('base64');
    const [{ url, headers }] = (await transfer.sign({ ...partOf(1, signed), md5 })).json.parts;
    const put = async (body) => (await fetch(url, { method: 'PUT', headers, body })).status;
    expect([await put('xyz'), await put(signed)]).toEqual([400, 200]);
  });

  test.runIf(store.has.declaredChecksums)(
    'a signed URL takes no part of another content or length',
    async () => {
      const { api } = await serveApi(store);
      const transfer = await beginTransfer(api);
      const signed = Buffer.from('abc');
      const [{ url, headers }] = (await transfer.sign(partOf(1, signed))).json.parts;
      const put = async (body, sent = headers) =>
        (await fetch(url, { method: 'PUT', headers: sent, body })).status;

      expect(await put('xyz')).toBe(400);
      expect(await put('xyz', {})).toBeGreaterThanOrEqual(400);
      // The embedded S3 verifies no signature.
      if (store.kind === 'minio') {
        const other = { 'x-amz-checksum-crc32': partOf(1, Buffer.from('xyz')).crc32 };
        expect(await put('xyz', other)).toBe(403);
        // Any bytes with their own CRC32 at the end have one and the same CRC32.
        const sealed = (text) => {
          const body = Buffer.from(`${text}....`);
          body.writeUInt32LE(crc32(text), text.length);
          return body;
        };
        const [second] = (await transfer.sign(partOf(2, sealed('short')))).json.parts;
        const longer = { method: 'PUT', headers: second.headers, body: sealed('much longer') };
        expect(crc32(longer.body)).toBe(crc32(sealed('short')));
        expect((await fetch(second.url, longer)).status).toBe(403);
      }
      expect((await api.send('GET', transfer.url)).json.parts).toEqual([]);
      expect(await put(signed)).toBe(200);
    },
  );

  test.runIf(store.has.declaredChecksums)(
    'a wrong CRC32 of the whole makes no object',
    async () => {
      const { api, data } = await serveApi(store);
      const transfer = await beginTransfer(api);
      const part = await transfer.send(1, Buffer.from('abc'));
      expect((await transfer.complete([part], { crc32: 'AAAAAQ==' })).status).toBe(460);
      expect(await data.keys()).toEqual([]);
    },
  );
}, isThrowAway);
