// One bit is flipped on the wire, for every way in which bytes are written.
import { describe, expect, test } from 'vitest';
import { archive, s3Checkpoint, upload } from '../../lib/index.js';
import { digests, unpacked } from '../archive/harness.js';
import { deploy } from '../service/uploads/support/deployment.js';
import { MiB, seededBytes, seededChunks, sha256 } from '../support/data.js';
import { flipBit } from '../support/faults.js';
import type { LoggedRequest } from '../support/network/traffic.js';
import { useProxy } from './harness/proxy.js';
import { describeStores, isThrowAway, type Store } from './harness/stores.js';
import { expectNothingAt, expectStored, PART_SIZE, SHAPES, targetIn } from './harness/targets.js';

const CHECKSUMS = Object.entries({
  crc32: { checksum: 'crc32' },
  sha256: { checksum: 'sha256' },
  md5: { checksum: 'md5' },
  CRC32C: { params: { ChecksumAlgorithm: 'CRC32C' } },
  CRC64NVME: { params: { ChecksumAlgorithm: 'CRC64NVME' } },
  SHA1: { params: { ChecksumAlgorithm: 'SHA1' } },
} as const);

/** Damages the first attempt at each write. No payload is signed, so only a checksum can tell. */
async function damageEveryWrite(store: Store) {
  const proxy = await useProxy(store);
  proxy.client.middlewareStack.add(
    (next) => (args) => {
      const { method, headers } = args.request as { method: string; headers: object };
      if (method === 'PUT') headers['x-amz-content-sha256'] = 'UNSIGNED-PAYLOAD';
      return next(args);
    },
    { step: 'build' },
  );
  const damaged: LoggedRequest[] = [];
  const seen = new Set<string>();
  function isFirstAttempt(request: LoggedRequest): boolean {
    const { key, partNumber, headers } = request;
    const write = [key, partNumber, headers['content-md5'], headers['x-amz-checksum-crc32']].join();
    if (headers['content-length'] === '0' || seen.has(write)) return false;
    seen.add(write);
    return damaged.push(request) > 0;
  }
  proxy.inject({ operation: ['PutObject', 'UploadPart'], where: isFirstAttempt }, flipBit());
  return {
    client: proxy.client,
    /** The store refused each of them, and some had keys like these. */
    expectRefused(...keys: string[]) {
      expect(damaged.filter((it) => it.status !== 400)).toEqual([]);
      const damagedKeys = damaged.map((it) => it.key);
      for (const key of keys) expect(damagedKeys).toContainEqual(expect.stringContaining(key));
    },
  };
}

describeStores((store) => {
  const { bucket } = store;

  describe.each(SHAPES)('in $shape', ({ size, sends }) => {
    const bytes = seededBytes(size);

    /** Flips a bit in the first body that is not refused for its kind of checksum. */
    async function expectRepaired(options: object) {
      const { client, inject, requests } = await useProxy(store);
      const target = { ...targetIn(store), client };
      const flipping = inject(
        { operation: sends, partNumber: sends === 'PutObject' ? undefined : 2 },
        async (request, proceed) => {
          const reply = await flipBit(1000)(request, proceed);
          if (reply.status !== 501) flipping.remove();
          return reply;
        },
      );
      await upload(seededChunks(size), { ...target, ...options });
      await expectStored(store, target.key, bytes);
      expect(requests(sends).filter((it) => it.status === 400)).toHaveLength(1);
      return requests(sends);
    }

    test.each(CHECKSUMS)(
      'with %s and no signed payload, a flipped bit is refused and the bytes are sent again',
      async (_, options) => {
        const sent = await expectRepaired({ ...options, signPayload: false });
        for (const { headers } of sent)
          expect(headers['x-amz-content-sha256']).toBe('UNSIGNED-PAYLOAD');
      },
    );

    test('with a signed payload too, a flipped bit is refused', async () => {
      await expectRepaired({ signPayload: true });
    });

    test('bytes that are damaged every time end in an error that says so, and no object', async () => {
      const { client, inject } = await useProxy(store);
      const target = { ...targetIn(store), client, signPayload: false };
      inject(sends, flipBit(1000));
      await expect(upload(bytes, target)).rejects.toThrow('damaged on the way');
      await expectNothingAt(store, target.key);
    });

    test.each([true, false])(
      'checksum none is accepted, with signPayload %s',
      async (signPayload) => {
        const target = targetIn(store);
        await upload(seededChunks(size), { ...target, checksum: 'none', signPayload });
        await expectStored(store, target.key, bytes);
      },
    );
  });

  test('parts carry an MD5 only where the store has not agreed to their CRC32', async () => {
    const { client, requests } = await useProxy(store);
    await upload(seededChunks(PART_SIZE + 1), { ...targetIn(store), client });
    const withMd5 = requests('UploadPart').map((it) => 'content-md5' in it.headers);
    expect(withMd5).toEqual(Array(2).fill(!store.has.declaredChecksums));
  });

  test('a flipped bit never reaches a checkpoint', async () => {
    const { client, expectRefused } = await damageEveryWrite(store);
    const [target, key] = [targetIn(store), store.key('checkpoint')];
    const checkpoint = s3Checkpoint({ client, bucket, key });
    await upload(seededChunks(11 * MiB), { ...target, checkpoint });
    await expectStored(store, target.key, seededBytes(11 * MiB));
    expectRefused(key, `${key}.pages/`);
  });

  test('a flipped bit never reaches an archive or its work files', async () => {
    const { client, expectRefused } = await damageEveryWrite(store);
    const files = { large: seededBytes(PART_SIZE + MiB), small: 'small' };
    const [prefix, key, work] = [store.key('in/'), store.key('a.tar'), store.key('work/')];
    for (const [name, bytes] of Object.entries(files)) await store.write(prefix + name, bytes);
    const places = { source: { bucket, prefix }, bucket, key, work: { bucket, prefix: work } };
    await archive({ client, ...places, partSize: PART_SIZE });
    expect(unpacked(await store.read(key))).toEqual(digests(files));
    expectRefused(key, work);
  });
});

describeStores((store) => {
  test("a flipped bit never reaches a tus upload's pieces, state or parts", async () => {
    const { client, expectRefused } = await damageEveryWrite(store);
    const { api, data } = await deploy({ client, observer: store.observer });
    const bytes = seededBytes(9 * MiB);
    const url = await api.create('flipped', bytes.length);
    for (let offset = 0; offset < bytes.length; offset += 3 * MiB) {
      const chunk = bytes.subarray(offset, offset + 3 * MiB);
      expect((await api.patch(url, offset, chunk)).status).toBe(204);
    }
    expect(sha256(await data.read(`${api.prefix}flipped`))).toBe(sha256(bytes));
    expectRefused('staged/', 'state/', 'flipped');
  });
}, isThrowAway);
