import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { fileCheckpoint, fromObject, upload } from '../../lib/index.js';
import { MiB, seededBytes, seededChunks } from '../support/data.js';
import { tempDirectory } from '../support/temp.js';
import { useProxy } from './harness/proxy.js';
import { describeStores } from './harness/stores.js';
import { expectNothingAt, expectStored, targetIn } from './harness/targets.js';

const SIZE = 24 * MiB;
const bytes = seededBytes(SIZE);

const PATIENT = { timeout: 60_000 };

/** A part and a half, and then nothing. */
async function* stalled() {
  yield bytes.subarray(0, 17 * MiB);
  await new Promise(() => undefined);
}

describeStores((store) => {
  const { bucket } = store;

  function staged() {
    const staging = { bucket, prefix: `${store.key('staging')} é+/` };
    return { ...targetIn(store), partSize: 11 * MiB, maxMemory: 10 * MiB, staging };
  }
  async function expectNothingStaged({ staging: { prefix } }) {
    expect([await store.keys(prefix), await store.openUploads(prefix)]).toEqual([[], []]);
  }

  test.runIf(store.has.copiesParts).each(['crc32', 'sha256', 'md5'] as const)(
    'staged parts make the object, checked by %s, and leave nothing',
    async (checksum) => {
      const proxy = await useProxy(store);
      const target = { ...staged(), client: proxy.client, checksum };
      expect(await upload(seededChunks(SIZE), target)).toMatchObject({ size: SIZE, parts: 3 });
      await expectStored(store, target.key, bytes);
      await expectNothingStaged(target);
      expect(proxy.requests('UploadPartCopy').filter((it) => it.key === target.key)).toHaveLength(
        2,
      );
    },
  );

  test.runIf(store.has.copiesParts)('a staged upload goes on from where it stopped', async () => {
    const target = { ...staged(), concurrency: 1 };
    const path = join(tempDirectory(), 'checkpoint');
    const checkpoint = fileCheckpoint(path);
    const stop = new AbortController();
    const stopping = upload(stalled(), { ...target, checkpoint, stop: stop.signal });
    await expect
      .poll(() => existsSync(path) && readFileSync(path, 'utf8'), PATIENT)
      .toMatch('firstPiece');
    await expect.poll(() => store.openUploads(target.staging.prefix), PATIENT).toHaveLength(1);
    stop.abort();
    await expect(stopping).rejects.toMatchObject({ code: 'STOPPED' });
    await expectNothingStaged(target);
    const { resumedBytes } = await upload(seededChunks(SIZE), { ...target, checkpoint });
    expect(resumedBytes).toBe(11 * MiB);
    await expectStored(store, target.key, bytes);
  });

  test('staging is tried early where parts grow, and refused if the store cannot copy', async () => {
    const target = { ...staged(), partSize: undefined };
    const uploading = upload(seededChunks(SIZE), target);
    if (store.has.copiesParts) await uploading.then(() => expectStored(store, target.key, bytes));
    else {
      await expect(uploading).rejects.toThrow(/UploadPartCopy/);
      await expectNothingAt(store, target.key);
    }
    await expectNothingStaged(target);
  });

  test('an object is copied by the store where that gives its CRC32, and else read through', async () => {
    const proxy = await useProxy(store);
    const source = { client: proxy.client, bucket, key: `${store.key('input')} é+?%41` };
    const { crc32 } = await upload(bytes, { ...source, client: store.client });
    const target = { ...targetIn(store), client: proxy.client };
    expect(await upload(fromObject(source), target)).toMatchObject({ size: SIZE, crc32 });
    await expectStored(store, target.key, bytes);
    expect(proxy.requests('UploadPart')).toHaveLength(store.has.checksumsCopies ? 0 : 5);
  });
});
