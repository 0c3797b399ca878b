import { buffer } from 'node:stream/consumers';
import { GetObjectCommand, PutObjectCommand } from '@aws-sdk/client-s3';
import pMap from 'p-map';
import { expect, onTestFinished, test, vi } from 'vitest';
import { withRetries } from '../../lib/s3/request/retrying-client.js';
import { archive, extract } from '../../lib/index.js';
import { Objects } from '../../lib/s3/read/objects.js';
import { digests, type Files, unpacked } from '../archive/harness.js';
import { MiB, seededBytes, sha256 } from '../support/data.js';
import { describeStores } from './harness/stores.js';
import { PART_SIZE } from './harness/targets.js';

const ODD_NAMES = ['a b+c', "é/🙂?#%2F!'()*", '<&>"=;:@$,~', 'line\nbreak\x01', 'back\\slash'];
const odd: Files = Object.fromEntries(ODD_NAMES.map((name) => [name, `content of ${name}`]));

/** Members are named as the store lists them, and these change a name: rclone only at times. */
const RENAMED = {
  seaweedfs: { 'back\\slash': 'back/slash' },
  rclone: { 'line\nbreak\x01': 'line␊break␁' },
};

describeStores((store) => {
  const { client, bucket } = store;

  /** Stores the files in a new folder, and gives its name without the slash. */
  async function sourceOf(files: Files) {
    const prefix = store.key('in put+');
    await pMap(Object.entries(files), ([name, bytes]) => store.write(`${prefix}/${name}`, bytes), {
      concurrency: 16,
    });
    return { bucket, prefix };
  }

  const extracted = async (key: string, member: string) =>
    buffer(await extract({ client, bucket, key, member }));

  test.each(['archive.tar', 'archive.tar.gz'])(
    '%s, of odd keys, is read by GNU tar and member by member',
    async (name) => {
      const files = { ...odd, empty: '', large: seededBytes(PART_SIZE + MiB) };
      const [key, work] = [store.key(name), { bucket, prefix: store.key('work +/') }];
      const source = await sourceOf(files);
      await archive({ client, source, bucket, key, work, partSize: PART_SIZE });

      const found = unpacked(await store.read(key));
      const listedAs = (it: string) => (it in found ? it : (RENAMED[store.kind]?.[it] ?? it));
      const members = Object.entries(files).map(([it, bytes]) => [listedAs(it), bytes] as const);
      expect(found).toEqual(digests(Object.fromEntries(members)));
      for (const [member, content] of members) {
        expect(sha256(await extracted(key, member))).toBe(sha256(content));
      }
      expect([await store.keys(work.prefix), await store.openUploads(key)]).toEqual([[], []]);
    },
  );

  test("a zip's index has the headers of objects that are read whole and in ranges", async () => {
    const [prefix, key] = [store.key('in/'), store.key('archive.zip')];
    const files = { large: seededBytes(3 * MiB), small: 'text' };
    for (const [name, Body] of Object.entries(files)) {
      const params = { ContentType: 'text/csv', Metadata: { colour: name } };
      await client.send(
        new PutObjectCommand({ Bucket: bucket, Key: prefix + name, Body, ...params }),
      );
    }
    await archive({ client, source: { bucket, prefix }, bucket, key });
    for (const [member, content] of Object.entries(files)) {
      const body = await extract({ client, bucket, key, member });
      expect(sha256(await buffer(body))).toBe(sha256(content));
      expect(body.member).toMatchObject({
        headers: { 'content-type': 'text/csv' },
        metadata: { colour: member },
      });
    }
  });

  test('a listing goes on to its second page after an odd key', async () => {
    const names = Array.from({ length: 1002 }, (_, n) => `${1000 + n} +%20&é`);
    const files = Object.fromEntries(names.map((name) => [name, name]));
    const key = store.key('archive.tar');
    const result = await archive({ client, source: await sourceOf(files), bucket, key });
    expect(result.members).toBe(names.length);
    expect(unpacked(await store.read(key))).toEqual(digests(files));
  });

  // A refused copy is made good through the SDK, so a right archive does not show that any is taken.
  test('re-signed reads are accepted, and a changed object is refused', async () => {
    const { prefix } = await sourceOf(odd);
    const objects = new Objects(withRetries({ client }));
    const { objects: listed } = await objects.in(bucket).list(prefix);
    const pinned = listed.map(({ key, etag }) => ({ bucket, key, etag }));
    await objects.read(pinned[0]);

    const built = vi.spyOn(GetObjectCommand.prototype, 'resolveMiddleware');
    onTestFinished(() => built.mockRestore());
    const contents = await Promise.all(pinned.map((it) => objects.read(it)));
    expect(contents.map((it) => `${it.body}`).sort()).toEqual(Object.values(odd).sort());
    expect(built).not.toHaveBeenCalled();

    await store.write(pinned[0].key, 'other');
    await expect(objects.read(pinned[0])).rejects.toMatchObject({ httpStatus: 412 });
  });
});
