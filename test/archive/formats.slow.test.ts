// What is the same in every format, and what is particular to zip and tar.zst. Other programs read
// them in tools/.
import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import zlib, { crc32 } from 'node:zlib';
import { PutObjectCommand } from '@aws-sdk/client-s3';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { unzstd } from '../../lib/archive/formats/decompress.js';
import { archiveVolume, planArchive } from '../../lib/archive/steps.js';
import { archive, extract } from '../../lib/index.js';
import { hasZstd } from '../../lib/sources/compress/zstd.js';
import { KiB, MiB, seededBytes, sha256 } from '../support/data.js';
import { useS3 } from '../support/s3.js';
import { tempDirectory } from '../support/temp.js';
import { archiveHelpers } from './harness.js';
import { generatedSource } from './tools/generated.js';

const s3 = await useS3();
const { client, bucket } = s3;
const { jobFor, indexOf, extracted } = archiveHelpers(s3);

const prose = (size: number) => Buffer.alloc(size, 'So it goes. ');
/** A step that is out of time from the start does one piece of work. */
const stop = AbortSignal.abort();

/** Writes the first volume a piece at a time, and says how many steps that took. */
async function inSteps(job, context) {
  await planArchive(job, context);
  for (let steps = 1; ; steps++) {
    const { state } = await archiveVolume(job, 1, { ...context, stop });
    if (state === 'done') return steps;
  }
}

describe.each(['a.tar', 'a.tar.gz', 'a.zip', ...(hasZstd() ? ['a.tar.zst'] : [])])('%s', (name) => {
  test('keeps each path, time, header and CRC without a HEAD, wherever it is resumed', async () => {
    // With little memory to read ahead, the first is read by the SDK, the second by a copy of that
    // request, and the third by a reader of its own.
    const files = {
      '../a': 'first',
      b: prose(200 * KiB),
      large: Buffer.concat([prose(8 * MiB), seededBytes(KiB)]),
    };
    const job = await jobFor({}, name);
    for (const [path, Body] of Object.entries(files)) {
      const params = {
        ContentType: 'text/plain; charset=utf-8',
        CacheControl: 'max-age=1, public',
        ContentDisposition: 'attachment; filename="a b"',
        ContentEncoding: 'gzip',
        ContentLanguage: 'fr',
        Expires: new Date(0),
        Metadata: { Path: path, empty: '' },
      };
      const Key = job.source.prefix + path;
      await s3.observer.send(new PutObjectCommand({ Bucket: bucket, Key, Body, ...params }));
    }
    const context = { client, work: tempDirectory(), maxMemory: MiB };
    await archive({ ...job, ...context });
    expect(s3.requests({ operation: 'HeadObject', key: /\/(a|b|large)$/ })).toEqual([]);

    for (const [path, content] of Object.entries(files)) {
      const member = path.replace('..', '%..');
      const body = await extract({ client, bucket, key: job.key, member });
      expect(sha256(await buffer(body))).toBe(sha256(content));
      const { LastModified } = await s3.head(job.source.prefix + path);
      expect(body.member).toMatchObject({
        path,
        crc32: crc32(content),
        modifiedSeconds: +LastModified / 1000,
      });
      expect(body.member.metadata).toEqual({ path, empty: '' });
      expect(body.member.headers).toEqual({
        'content-type': 'text/plain; charset=utf-8',
        'cache-control': 'max-age=1, public',
        'content-disposition': 'attachment; filename="a b"',
        'content-encoding': 'gzip',
        'content-language': 'fr',
        expires: 'Thu, 01 Jan 1970 00:00:00 GMT',
      });
    }

    const again = { ...job, key: s3.key(name) };
    expect(await inSteps(again, context)).toBeGreaterThan(5);
    expect(sha256(await s3.read(again.key))).toBe(sha256(await s3.read(job.key)));
    expect(await indexOf(again.key)).toEqual(await indexOf(job.key));
  });

  test('replaces an archive in volumes, which keep within their size', async () => {
    const { key } = await jobFor({}, name);
    const volumeSize = 50 * KiB;
    for (const seed of ['old', 'new']) {
      const files = Object.fromEntries(
        [...'abc'].map((it) => [it, seededBytes(20 * KiB, it + seed)]),
      );
      await archive({ client, ...(await jobFor(files)), key, volumeSize });
      expect(await extracted(key, 'c')).toEqual(files.c);
    }
    const [header, ...volumes] = await indexOf(key);
    expect(header).toMatchObject({ archive: name.slice(2), volumes: 2 });
    expect(volumes[1].key).toBe(key.slice(0, -name.length) + name.replace('a', 'a.00002'));
    expect((await s3.read(volumes[0].key)).length).toBeLessThanOrEqual(volumeSize);
  });
});

test('the index and the catalogue hold nothing that a terminal would interpret', async () => {
  const name = 'a\u009b31m\u202e\u2028\x7fé';
  const job = { ...(await jobFor({ [name]: 'text' })), volumeSize: MiB };
  await archive({ client, ...job });
  const [, volume] = await indexOf(job.key);
  expect(volume.names).toEqual([name, name]);
  for (const key of [job.key, volume.key]) {
    expect(`${await s3.read(`${key}.index.ndjson`)}`).toMatch(/^[ -~é\n]+$/);
  }
  expect(`${await extracted(job.key, name)}`).toBe('text');
});

test('a zip deflates what shrinks, and what does not grows by less than a thousandth', async () => {
  const files = { a: prose(KiB), b: seededBytes(KiB), c: prose(3 * MiB), d: seededBytes(3 * MiB) };
  const job = await jobFor(files, 'a.zip');
  await archive({ client, ...job, gzip: false });
  const [, ...lines] = await indexOf(job.key);
  const [a, b, c, d] = lines.map(
    ({ deflate, size }) => deflate && (deflate.end - deflate.start) / size,
  );
  expect(Math.max(a, c)).toBeLessThan(0.1);
  expect(b).toBeUndefined();
  expect(d).toBeLessThan(1.001);
  expect(sha256(await extracted(job.key, 'd'))).toBe(sha256(files.d));
  expect((await s3.head(job.key)).ContentType).toBe('application/zip');
});

test('a zip is resumed within its directory', async () => {
  const keys = Array.from({ length: 2001 }, (_, n) => `${1000 + n}`);
  const objects = keys.map((key) => ({ key, size: 1, bytes: () => [Buffer.from('x')] }));
  const { client, source } = generatedSource(s3, objects);
  const [whole, resumed] = [s3.key('a.zip'), s3.key('a.zip')];
  await archive({ client, source, bucket, key: whole });
  // Each page of 1,000 members takes two steps, and one more in the directory.
  const steps = await inSteps({ source, bucket, key: resumed }, { client, work: tempDirectory() });
  expect(steps).toBeGreaterThan(9);
  const zip = await s3.read(resumed);
  expect(sha256(zip)).toBe(sha256(await s3.read(whole)));
  expect(zip.readUInt16LE(zip.length - 12)).toBe(keys.length);
});

test('a zip has no entry for an object that is skipped', async () => {
  const job = await jobFor({ kept: 'a' }, 'a.zip');
  const manifest = { bucket, key: s3.key() };
  await s3.write(manifest.key, `${job.source.prefix}gone\n${job.source.prefix}kept\n`);
  await archive({ client, ...job, source: { ...job.source, manifest }, skipMissing: true });
  const zip = await s3.read(job.key);
  expect([zip.includes('gone'), zip.readUInt16LE(zip.length - 12)]).toEqual([false, 1]);
});

test.runIf(!hasZstd())(
  'a tar.zst is refused before any request, naming the Node it needs',
  async () => {
    const job = { client, source: { bucket, prefix: '' }, bucket, key: 'a.tar.zst' };
    for (const work of [undefined, tempDirectory()]) {
      const refusal = { code: 'INVALID_OPTION', message: expect.stringContaining('Node 22.15') };
      await expect(archive({ ...job, work })).rejects.toMatchObject(refusal);
    }
    expect(s3.requests()).toEqual([]);
  },
);

describe.runIf(hasZstd())('zstd', () => {
  const SKIPPABLE = Buffer.from('5a2a4d18020000000000', 'hex');
  const content = fc.tuple(
    fc.constantFrom(Buffer.alloc, prose, seededBytes),
    fc.constantFrom(0, 1, 300, 140 * KiB),
  );
  const frame = fc
    .tuple(content, fc.boolean(), fc.boolean())
    .map(([[make, size], hasSum, hasSize]) => {
      const bytes = make(size);
      const params = {
        [zlib.constants['ZSTD_c_checksumFlag']]: +hasSum,
        [zlib.constants['ZSTD_c_contentSizeFlag']]: +hasSize,
      };
      return {
        bytes,
        stored: zlib['zstdCompressSync'](bytes, { params, pledgedSrcSize: size }) as Buffer,
      };
    });
  const decoded = (...chunks: Buffer[]) => buffer(unzstd(Readable.from(chunks)));

  test('every frame is read, wherever the chunks are cut, and one that is cut short fails', () =>
    fc.assert(
      fc.asyncProperty(
        fc.array(frame, { minLength: 1, maxLength: 4 }),
        fc.nat(),
        async (frames, n) => {
          const file = Buffer.concat(frames.flatMap((it) => [SKIPPABLE, it.stored]));
          const cut = n % file.length;
          const bytes = await decoded(file.subarray(0, cut), file.subarray(cut));
          expect(sha256(bytes)).toBe(sha256(Buffer.concat(frames.map((it) => it.bytes))));
          await expect(decoded(file.subarray(0, -1))).rejects.toThrow('unexpected end');
          await expect(decoded(file, Buffer.from('junk'))).rejects.toThrow('not in zstd format');
        },
      ),
      { seed: 1, numRuns: 60 },
    ));
});
