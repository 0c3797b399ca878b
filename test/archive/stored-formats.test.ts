import { cpSync, readdirSync, readFileSync } from 'node:fs';
import { crc32 } from 'node:zlib';
import { expect, test } from 'vitest';
import { filesInDirectory } from '../../lib/archive/work/files.js';
import { fingerprintOf } from '../../lib/archive/work/plan.js';
import { Workspace } from '../../lib/archive/work/workspace.js';
import { archive } from '../../lib/index.js';
import { hasZstd } from '../../lib/sources/compress/zstd.js';
import { KiB, MiB, sha256 } from '../support/data.js';
import { useS3 } from '../support/s3.js';
import { tempDirectory } from '../support/temp.js';
import { archiveHelpers, digests, listed, unpacked } from './harness.js';

const s3 = await useS3();
const { client, bucket } = s3;
const { indexOf, extracted } = archiveHelpers(s3);

const fixtures = new URL('fixtures/', import.meta.url);
const files = { 'a.txt': 'first\n', 'b/é.txt': 'second\n' };
for (const name of readdirSync(fixtures).filter((it) => !it.startsWith('work-'))) {
  await s3.write(name, readFileSync(new URL(name, fixtures)));
}

const readable = ['version-1.tar.gz', 'volumes.tar', 'version-2.tar.gz', 'version-2.zip'];
if (hasZstd()) readable.push('version-2.tar.zst');

test.each(readable)('the index of %s is still read', async (key) => {
  expect(`${await extracted(key, 'b/é.txt')}`).toBe(files['b/é.txt']);
});

test.runIf(!hasZstd())('reading a tar.zst names the Node that it needs', () =>
  expect(extracted('version-2.tar.zst', 'a.txt')).rejects.toThrow('needs Node 22.15'),
);

test('an archive under the name of another format is still read', async () => {
  for (const end of ['', '.index.ndjson']) {
    await s3.write(`old.7z${end}`, readFileSync(new URL(`version-1.tar.gz${end}`, fixtures)));
  }
  expect(`${await extracted('old.7z', 'a.txt')}`).toBe(files['a.txt']);
});

test.each([
  ['work-version-1-manifest', 'begun.7z'],
  ['work-version-2', 'held.tar'],
])('the work files %s, of a manifest, are resumed', async (fixture, key) => {
  const work = tempDirectory();
  cpSync(new URL(fixture, fixtures), work, { recursive: true });
  for (const [name, text] of Object.entries(files)) await s3.write(name, text);
  await s3.write('list.txt', 'a.txt\nb/é.txt\na.txt\n');
  await archive({ client, source: { manifest: { bucket, key: 'list.txt' } }, bucket, key, work });
  expect(listed(await s3.read(key))).toEqual(Object.keys(files));
  expect(unpacked(await s3.read(key))).toEqual(digests(files));
});

test('work files are still resumed', async () => {
  const work = tempDirectory();
  cpSync(new URL('work-version-1', fixtures), work, { recursive: true });
  // The first member is in the work files already, and so is not needed.
  await s3.write('sample/b/é.txt', files['b/é.txt']);
  const source = { bucket, prefix: 'sample/' };
  await archive({ client, source, bucket, key: 'resumed.tar', volumeSize: 2 * KiB, work });
  const volumes = await Promise.all([1, 2].map((it) => s3.read(`resumed.0000${it}.tar`)));
  expect(unpacked(...volumes)).toEqual(digests(files));
});

test('a tar in volumes under a key that now means zip is still read, and left over once replaced', async () => {
  const names = {
    'volumes.tar': 'old.zip',
    'volumes.00001.tar': 'old.zip.00001',
    'volumes.00002.tar': 'old.zip.00002',
  };
  for (const [from, to] of Object.entries(names)) {
    await s3.write(`${to}.index.ndjson`, await s3.read(`${from}.index.ndjson`));
    if (to !== 'old.zip') await s3.write(to, await s3.read(from));
  }
  expect(`${await extracted('old.zip', 'b/é.txt')}`).toBe(files['b/é.txt']);

  await s3.write('new/a', 'new');
  const job = { source: { bucket, prefix: 'new/' }, bucket, key: 'old.zip', volumeSize: MiB };
  const { leftovers } = await archive({ client, ...job });
  expect(leftovers).toEqual(['old.zip.00001', 'old.zip.00002']);
  expect(`${await extracted('old.zip', 'a')}`).toBe('new');
});

const long = { a: Buffer.alloc(2 * MiB + 1, 'a'), b: 'last' };

/** The fixture stopped 2 MiB into its first member. Gives the archive's key. */
async function resumeInMember(fixture: string, options = {}) {
  const work = tempDirectory();
  cpSync(new URL(fixture, fixtures), work, { recursive: true });
  for (const [name, content] of Object.entries(long)) await s3.write(`long/${name}`, content);
  const key = `${fixture}.zip`;
  await archive({ client, source: { bucket, prefix: 'long/' }, bucket, key, work, ...options });
  expect(s3.requests({ operation: 'GetObject', key: 'long/a' })).toHaveLength(1);
  expect(sha256(await extracted(key, 'a'))).toBe(sha256(long.a));
  return key;
}

test('a tar.gz that an earlier release began under a .zip key finishes as a tar.gz', async () => {
  const key = await resumeInMember('work-version-1-in-member', { gzip: true, volumeSize: 2 ** 30 });
  expect(unpacked(await s3.read(`${key}.00001`))).toEqual(digests(long));
  const [header, a, b] = await indexOf(`${key}.00001`);
  expect(header.archive).toBe('tar.gz');
  expect([a.crc32, b.crc32]).toEqual([undefined, crc32(long.b)]);
});

test.runIf(!hasZstd())(
  'a tar.zst that a newer Node began is refused, and its work files kept',
  async () => {
    const work = tempDirectory();
    const job = { source: { bucket, prefix: 'long/' }, bucket, key: 'begun.tar.zst' };
    const plan = { format: 'tar.zst', fingerprint: fingerprintOf(job) };
    await new Workspace(filesInDirectory(work)).write('plan', plan);
    await expect(archive({ client, ...job, work })).rejects.toThrow(
      'Resuming a tar.zst needs Node 22.15',
    );
    expect(readdirSync(work)).toEqual(['partwise-work.plan']);
  },
);

test('a zip is resumed with the CRC and the metadata of the member that it stopped in', async () => {
  const [, a] = await indexOf(await resumeInMember('work-version-3'));
  expect(a).toMatchObject({ crc32: crc32(long.a), metadata: { colour: 'red' } });
});
