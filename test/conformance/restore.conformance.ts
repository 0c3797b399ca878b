import { expect, test } from 'vitest';
import { archive, restore, verifyArchive } from '../../lib/index.js';
import { EXTENSIONS, objectsUnder, writeDescribed } from '../archive/read/harness.js';
import { MiB, seededBytes } from '../support/data.js';
import { describeStores } from './harness/stores.js';

/** MinIO keeps objects as files, so it takes no `..` or `//`. The tests on the embedded S3 have those. */
const NAMES = ['a b+c', "é/🙂?#%2F!'()*", '<&>"=;:@$,~', '%../x', 'C:/x', 'right\u202eleft'];
/** SeaweedFS lists a backslash as a slash. */
const CONTROL_AND_BACKSLASH = ['line\nbreak\x01', 'back\\slash'];

describeStores((store) => {
  const { client, bucket } = store;
  const names = store.kind === 'seaweedfs' ? NAMES : [...NAMES, ...CONTROL_AND_BACKSLASH];

  test.each(EXTENSIONS)(
    'a %s gives back every key, byte, header and metadata entry',
    async (extension) => {
      const [source, to] = ['in +/', 'out +/'].map((it) => ({ bucket, prefix: store.key(it) }));
      for (const name of names) await writeDescribed(store, source.prefix + name, name);
      await writeDescribed(store, `${source.prefix}large`, seededBytes(9 * MiB));
      await store.write(`${source.prefix}empty`, Buffer.alloc(0));
      const at = { client, bucket, key: store.key(`archive.${extension}`) };
      expect((await archive({ ...at, source, volumeSize: MiB })).volumes).toBeGreaterThan(1);

      const members = names.length + 2;
      expect(await verifyArchive(at)).toMatchObject({ members, compared: members });
      await restore({ ...at, to });
      const restored = await objectsUnder(store, to.prefix);
      expect(Object.keys(restored).sort()).toEqual([...names, 'large', 'empty'].sort());
      expect(restored).toEqual(await objectsUnder(store, source.prefix));
      expect(restored.large.Metadata.owner).toBe('a "b", c=d');
    },
  );
});
