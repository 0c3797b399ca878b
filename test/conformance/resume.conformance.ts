import { existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { AbortMultipartUploadCommand } from '@aws-sdk/client-s3';
import { describe, expect, test } from 'vitest';
import { fileCheckpoint, fromFile, fromObject, s3Checkpoint, upload } from '../../lib/index.js';
import { MiB, seededBytes, seededChunks } from '../support/data.js';
import { cutDownload } from '../support/faults.js';
import { tempDirectory } from '../support/temp.js';
import { useProxy } from './harness/proxy.js';
import { describeStores } from './harness/stores.js';
import { expectStored, PART_SIZE, targetIn } from './harness/targets.js';

const SIZE = 4 * PART_SIZE + MiB;
const bytes = seededBytes(SIZE);

describeStores((store) => {
  const { client, bucket } = store;

  const checkpoints = {
    fileCheckpoint(path = join(tempDirectory(), 'checkpoint')) {
      return { open: () => fileCheckpoint(path), exists: async () => existsSync(path) };
    },
    s3Checkpoint(key = store.key('checkpoint')) {
      return { open: () => s3Checkpoint({ client, bucket, key }), exists: () => store.exists(key) };
    },
  };

  const sources = {
    'a replayed stream': async () => () => seededChunks(SIZE),
    async 'a file'() {
      const path = join(tempDirectory(), 'input');
      writeFileSync(path, bytes);
      return () => fromFile(path);
    },
    async 'an object'() {
      const key = store.key('input');
      await store.write(key, bytes);
      return () => fromObject({ client, bucket, key });
    },
  };

  describe.each(Object.entries(checkpoints))('with %s', (_, createCheckpoint) => {
    /** Stops an upload once so many parts are stored, and gives the means to go on with it. */
    async function stopMidway(source: Parameters<typeof upload>[0], parts = 2) {
      const proxy = await useProxy(store);
      const checkpoint = createCheckpoint();
      const target = { ...targetIn(store), client: proxy.client, concurrency: 1 };
      const stop = new AbortController();
      const stopped = await upload(source, {
        ...target,
        checkpoint: checkpoint.open(),
        stop: stop.signal,
        onProgress: ({ uploaded }) => void (uploaded >= parts * PART_SIZE && stop.abort()),
      }).catch((error) => error);

      const [open] = await store.openUploads(target.key);
      expect(stopped).toMatchObject({ code: 'STOPPED', uploadId: open.UploadId });
      expect([await store.exists(target.key), await checkpoint.exists()]).toEqual([false, true]);
      proxy.reset();

      async function resume(again: typeof source, expected: Buffer) {
        const { resumedBytes } = await upload(again, { ...target, checkpoint: checkpoint.open() });
        await expectStored(store, target.key, expected);
        expect(await checkpoint.exists()).toBe(false);
        // Sent or copied. MinIO refuses the copies, and then gets the parts.
        const taken = proxy.requests({ key: target.key, where: (it) => it.status === 200 });
        const sent = taken.flatMap((it) => it.partNumber ?? []);
        return { resumedBytes, sent: sent.sort() };
      }
      return { open, resume };
    }

    test.each(Object.entries(sources))('%s goes on from where it stopped', async (_, prepare) => {
      const source = await prepare();
      const { resume } = await stopMidway(source());
      const { resumedBytes, sent } = await resume(source(), bytes);
      expect(resumedBytes).toBeGreaterThanOrEqual(2 * PART_SIZE);
      expect(sent).toEqual([1, 2, 3, 4, 5].slice(resumedBytes / PART_SIZE));
    });

    test('a replay that differs in one bit sends that part again', async () => {
      const { resume } = await stopMidway(seededChunks(SIZE));
      const changed = Buffer.from(bytes);
      changed[PART_SIZE + 1] ^= 1;
      const { sent } = await resume(changed, changed);
      expect(sent[0]).toBe(2);
    });

    test('a file that has become shorter than the stored parts is stored as it now is', async () => {
      const path = join(tempDirectory(), 'input');
      writeFileSync(path, bytes);
      const { resume } = await stopMidway(fromFile(path), 3);
      const shorter = seededBytes(PART_SIZE + 1, 'other');
      writeFileSync(path, shorter);
      expect((await resume(fromFile(path), shorter)).resumedBytes).toBe(0);
    });

    test('an upload that was aborted meanwhile starts afresh', async () => {
      const { open, resume } = await stopMidway(seededChunks(SIZE));
      const { Key, UploadId } = open;
      await client.send(new AbortMultipartUploadCommand({ Bucket: bucket, Key, UploadId }));
      expect(await resume(seededChunks(SIZE), bytes)).toEqual({
        resumedBytes: 0,
        sent: [1, 2, 3, 4, 5],
      });
    });
  });

  test('fromObject goes on at its offset when the download is cut', async () => {
    const proxy = await useProxy(store);
    const [key, target] = [store.key('input'), targetIn(store)];
    await store.write(key, bytes);
    proxy.inject({ operation: 'GetObject', times: 1 }, cutDownload(7 * MiB));
    // With MD5 the store does not copy the object itself.
    await upload(fromObject({ client: proxy.client, bucket, key }), { ...target, checksum: 'md5' });
    expect(proxy.requests('GetObject').at(-1)!.headers.range).toMatch(/^bytes=[1-9]/);
    await expectStored(store, target.key, bytes);
  });
});
