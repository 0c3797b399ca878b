import { execFile } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import {
  DeleteObjectCommand,
  PutBucketVersioningCommand,
  CreateBucketCommand,
  PutObjectCommand,
} from '@aws-sdk/client-s3';
import { expect, test } from 'vitest';
import { mapLimited } from '../../lib/core/limiter.js';
import { archive } from '../../lib/index.js';
import { digests, listed, unpacked } from '../archive/harness.js';
import { tempDirectory } from '../support/temp.js';
import { describeStores, isThrowAway, type Store } from './harness/stores.js';
import { install } from './servers/process.js';

async function archiveOf(store: Store, text: string, more = {}, client = store.client) {
  const [manifest, key] = [join(tempDirectory(), 'manifest'), store.key('out.tar')];
  writeFileSync(manifest, text);
  await archive({ client, source: { manifest }, bucket: store.bucket, key, ...more });
  return store.read(key);
}

describeStores((store) => {
  test('dense keys are planned by listing', async () => {
    const prefix = store.key('in put+');
    const keys = Array.from({ length: 120 }, (_, n) => `${prefix}/${n % 3}${'/- '[n % 3]}é${n}`);
    await mapLimited(keys, (key) => store.write(key, key));
    const client = store.createClient();
    let heads = 0;
    client.middlewareStack.add((next, { commandName }) => (args) => {
      if (commandName === 'HeadObjectCommand') heads++;
      return next(args);
    });
    const bytes = await archiveOf(store, keys.join('\n'), {}, client);
    expect(unpacked(bytes)).toEqual(digests(Object.fromEntries(keys.map((it) => [it, it]))));
    expect(heads).toBeLessThan(20);
  });
});

describeStores(
  (store) => {
    test.each([[[]], [['--human-readable', '--summarize']]])(
      'the output of the real aws s3 ls --recursive %j is a manifest',
      async (flags) => {
        const prefix = `${store.key('listed')}/`;
        const keys = [' a,"b" ', 'Bytes c+%20', 'é/写真'].map((it) => prefix + it);
        for (const [n, key] of keys.entries()) await store.write(key, 'x'.repeat(1000 ** n));
        const { stdout } = await promisify(execFile)(
          install('awscli=2.36.47', 'aws'),
          ['s3', 'ls', `s3://${store.bucket}/${prefix}`, '--recursive', ...flags],
          { env: { ...store.env, HOME: tempDirectory(), LC_ALL: 'C.UTF-8' } },
        );
        expect(listed(await archiveOf(store, stdout))).toEqual(keys);
      },
    );

    test('a delete marker and a bad version id are called what they are', async () => {
      const { observer } = store;
      const at = { Bucket: 'partwise-versioned', Key: 'a' };
      await observer.send(new CreateBucketCommand(at));
      const VersioningConfiguration = { Status: 'Enabled' } as const;
      await observer.send(new PutBucketVersioningCommand({ ...at, VersioningConfiguration }));
      const old = await observer.send(new PutObjectCommand({ ...at, Body: 'old' }));
      const marker = await observer.send(new DeleteObjectCommand(at));
      const rowOf = (version) => `${at.Bucket},a,${version}\n`;

      await expect(archiveOf(store, rowOf(marker.VersionId))).rejects.toThrow(/a delete marker/);
      await expect(archiveOf(store, rowOf('#NAME?'))).rejects.toThrow(/not a valid version id/);
      const both = rowOf(marker.VersionId) + rowOf(old.VersionId);
      const bytes = await archiveOf(store, both, { skipMissing: true });
      expect(Object.values(unpacked(bytes))).toEqual(Object.values(digests({ a: 'old' })));
    });
  },
  (spec) => spec.kind === 'minio' && isThrowAway(spec),
);
