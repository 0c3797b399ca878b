import { GetObjectTaggingCommand } from '@aws-sdk/client-s3';
import { describe, expect, test } from 'vitest';
import { fromObject, upload } from '../../lib/index.js';
import { Upload } from '../../lib/upload/lib-storage/index.js';
import { MiB, seededBytes, seededChunks, sha256 } from '../support/data.js';
import { hold, loseReply } from '../support/faults.js';
import { useProxy } from './harness/proxy.js';
import { describeStores } from './harness/stores.js';
import { expectNothingAt, expectStored, PART_SIZE, SHAPES, targetIn } from './harness/targets.js';

describeStores((store) => {
  const tagsOf = async (Key: string) =>
    (await store.client.send(new GetObjectTaggingCommand({ Bucket: store.bucket, Key }))).TagSet;

  test.each([0, 1, PART_SIZE - 1, PART_SIZE, PART_SIZE + 1, 2 * PART_SIZE, 2 * PART_SIZE + 1])(
    'a stream of %i bytes is stored whole',
    async (size) => {
      const target = targetIn(store);
      const result = await upload(seededChunks(size), target);
      await expectStored(store, target.key, seededBytes(size));
      const isSameEtag = result.etag === (await store.head(target.key)).ETag;
      expect([result.size, isSameEtag]).toEqual([size, store.has.stableEtags || size <= PART_SIZE]);
    },
  );

  describe.each(SHAPES)('in $shape', ({ size, sends, commits }) => {
    const bytes = seededBytes(size);
    /** Another writer's object ends our multipart upload. */
    const isEndedByWriters = !store.has.concurrentWrites && sends === 'UploadPart';

    test('ifNotExists creates an object, and does not replace it', async () => {
      const target = { ...targetIn(store), ifNotExists: true };
      await upload(seededChunks(size), target);
      await expect(upload(seededChunks(size, 'other'), target)).rejects.toMatchObject({
        code: 'ALREADY_EXISTS',
      });
      await expectStored(store, target.key, bytes);
    });

    test('ifNotExists spares an object that appears while the source is read', async () => {
      const target = { ...targetIn(store), ifNotExists: true };
      async function* source() {
        yield* seededChunks(size);
        await store.write(target.key, 'the other writer');
      }
      const { code } = await upload(source(), target).catch((error) => error);
      expect(['ALREADY_EXISTS', ...(isEndedByWriters ? ['STORE_FAILED'] : [])]).toContain(code);
      await expectStored(store, target.key, Buffer.from('the other writer'));
    });

    test('ifNotExists spares a last-moment object only where the store enforces it', async () => {
      const { client, inject } = await useProxy(store);
      const target = { ...targetIn(store), client, ifNotExists: true };
      const other = Buffer.from('the other writer');
      inject(commits, (_, proceed) => store.write(target.key, other).then(proceed));
      const code = await upload(seededChunks(size), target).then(
        () => 'stored',
        (error) => error.code,
      );
      const enforced =
        store.has[commits === 'PutObject' ? 'conditionalPut' : 'conditionalComplete'];
      expect(code).toBe(enforced ? 'ALREADY_EXISTS' : isEndedByWriters ? 'STORE_FAILED' : 'stored');
      await expectStored(store, target.key, code === 'stored' ? bytes : other);
    });

    test.each([false, true])(
      'a commit whose reply is lost is a success, with ifNotExists %s',
      async (ifNotExists) => {
        const { client, inject } = await useProxy(store);
        const target = { ...targetIn(store), client, ifNotExists };
        const lost = inject({ operation: commits, times: 1 }, loseReply());
        const { etag } = await upload(seededChunks(size), target);
        expect(lost.hits).toBe(1);
        expect(etag).toBe((await store.head(target.key)).ETag);
        await expectStored(store, target.key, bytes);
      },
    );

    test.each(['a b+c%20d#e?f=g&h', '日本語/ü 😀', `<'">*(!)~$,;:@`])(
      'the key %s is stored as it is, and location names it',
      async (name) => {
        const key = store.key(name);
        const { location } = await upload(bytes, { ...targetIn(store), key });
        expect(await store.keys(key.slice(0, -name.length))).toEqual([key]);
        expect(decodeURIComponent(new URL(location).pathname)).toContain(`/${store.bucket}/${key}`);
        await expectStored(store, key, bytes);
      },
    );

    test('headers and metadata are stored, and so are tags where the store keeps them', async () => {
      const { bucket: Bucket, key: Key, ...rest } = targetIn(store);
      const described = {
        ContentType: 'text/csv; charset=utf-8',
        ContentEncoding: 'br',
        ContentDisposition: 'attachment; filename="a b.csv"',
        Metadata: { 'made-by': `a=b; c, "d" <e> 100%` },
      };
      const params = { ...described, Tagging: 'kind=a%20b' };
      await upload(bytes, { bucket: Bucket, key: Key, ...rest, params });
      expect(await store.head(Key)).toMatchObject(described);
      await expectStored(store, Key, bytes);
      if (store.has.tags === 'none') return;
      const dropped = store.has.tags === 'single puts' && sends === 'UploadPart';
      expect(await tagsOf(Key)).toEqual(dropped ? undefined : [{ Key: 'kind', Value: 'a b' }]);
    });

    test("the drop-in's tags are set or refused, and never take the object's place", async () => {
      const params = { Bucket: store.bucket, Key: store.key(), Body: bytes };
      const tags = [{ Key: 'kind', Value: 'a b' }];
      const done = new Upload({ client: store.client, params, tags }).done();
      if (store.has.tags === 'none') await expect(done).rejects.toThrow(/tag/i);
      else expect(await done.then(() => tagsOf(params.Key))).toEqual(tags);
      await expectStored(store, params.Key, bytes);
    });

    test('a key that ends in a slash holds the bytes, or the upload fails', async () => {
      const target = { ...targetIn(store), key: store.key('folder/') };
      const uploading = upload(bytes, target);
      const refusal = { seaweedfs: 'for a folder', minio: sends === 'UploadPart' && 'ObjectName' }[
        store.kind
      ];
      if (refusal) await expect(uploading).rejects.toThrow(refusal);
      else await uploading.then(() => expectStored(store, target.key, bytes));
    });

    test('fromObject copies an object', async () => {
      const [from, target] = [targetIn(store), targetIn(store)];
      await store.write(from.key, bytes);
      await upload(
        fromObject({ client: store.client, bucket: from.bucket, key: from.key }),
        target,
      );
      expect(sha256(await store.read(target.key))).toBe(sha256(bytes));
    });
  });

  test('cancelling with a part in flight leaves no object and no upload', async () => {
    const { client, inject } = await useProxy(store);
    const target = { ...targetIn(store), client };
    const cancel = new AbortController();
    const gate = hold();
    void inject({ operation: 'UploadPart', partNumber: 2 }, gate).reached.then(() => {
      cancel.abort();
      gate.release();
    });
    await expect(
      upload(seededChunks(40 * MiB), { ...target, signal: cancel.signal }),
    ).rejects.toMatchObject({ code: 'ABORTED' });
    await expectNothingAt(store, target.key);
  });

  test('a source that fails leaves the older object as it was', async () => {
    const target = targetIn(store);
    await store.write(target.key, 'older');
    async function* source() {
      yield* seededChunks(12 * MiB);
      throw new Error('the producer died');
    }
    await expect(upload(source(), target)).rejects.toMatchObject({ code: 'SOURCE_FAILED' });
    await expectStored(store, target.key, Buffer.from('older'));
  });
});
