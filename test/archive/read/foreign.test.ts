import * as fs from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { listArchive, restore } from '../../../lib/index.js';
import { MiB, seededBytes, sha256 } from '../../support/data.js';
import { useS3 } from '../../support/s3.js';
import { tempDirectory } from '../../support/temp.js';
import { archiveHelpers, digests, filesIn } from '../harness.js';
import { all, failuresOf, objectsUnder, rot } from './harness.js';
import { pax, tarOf } from './tars.js';

const s3 = await useS3();
const { client, bucket } = s3;
const { extracted } = archiveHelpers(s3);

async function stored(bytes: Buffer) {
  const key = s3.key('foreign');
  await s3.write(key, bytes);
  return { client, bucket, key };
}

const large = Buffer.alloc(MiB + 1, 'large');
const sample = await stored(
  gzipSync(
    tarOf(
      { name: './', type: '5' },
      { name: './private/', type: '5', mode: 0o700 },
      { name: './private/run.sh', content: 'run', mode: 0o4700 },
      { name: './again.txt', content: 'first' },
      { name: './hard', type: '1', link: './again.txt' },
      { name: 'again.txt', content: 'second' },
      { name: './soft', type: '2', link: 'again.txt' },
      { name: './null', type: '3' },
      { name: './large', content: large },
      pax({ 'GNU.sparse.size': 5, 'GNU.sparse.map': '2,1' }),
      { name: './sparse', content: 's' },
      { name: '/caf\xe9', content: 'Latin-1' },
    ),
  ),
);
const FILES = {
  'private/run.sh': 'run',
  'again.txt': 'second',
  hard: 'first',
  large,
  sparse: '\0\0s\0\0',
  'caf%E9': 'Latin-1',
};

test.each([false, true])(
  'a directory gets its files and links in one pass (skipExisting: %s)',
  async (skipExisting) => {
    const to = tempDirectory();
    const { notes } = await restore({ ...sample, to, skipExisting });
    expect([filesIn(to), notes]).toEqual([digests(FILES), { unsupported: 1 }]);
    expect(s3.requests({ operation: 'GetObject' })).toHaveLength(1);
    expect(fs.readlinkSync(join(to, 'soft'))).toBe('again.txt');
    const modes = ['private', 'private/run.sh'].map(
      (it) => fs.statSync(join(to, it)).mode & 0o7777,
    );
    expect(modes).toEqual([0o700, 0o700]);
    await restore({ ...sample, to, skipExisting });
    expect(filesIn(to)).toEqual(digests(FILES));
  },
);

test('a prefix gets its files, with a copy for a hard link', async () => {
  const prefix = s3.key('');
  expect((await restore({ ...sample, to: { bucket, prefix } })).notes).toEqual({ unsupported: 2 });
  const objects = await objectsUnder(s3, prefix);
  expect(Object.fromEntries(Object.keys(objects).map((it) => [it, objects[it].digest]))).toEqual(
    digests(FILES),
  );
  expect(objects['again.txt'].ContentType).toBe('text/plain');
});

test('a hard link to a symbolic link or a FIFO is treated as its target is', async () => {
  const at = await stored(
    tarOf(
      { name: 'soft', content: 'superseded' },
      { name: 'soft', type: '2', link: 'elsewhere' },
      { name: 'soft-too', type: '1', link: 'soft' },
      { name: 'fifo', type: '6' },
      { name: 'fifo-too', type: '1', link: 'fifo' },
      { name: 'fifo', content: 'file' },
      { name: 'file-too', type: '1', link: 'fifo' },
    ),
  );
  const [to, prefix] = [tempDirectory(), s3.key('')];
  expect((await restore({ ...at, to })).notes).toEqual({ unsupported: 2 });
  expect(fs.readlinkSync(join(to, 'soft-too'))).toBe('elsewhere');
  expect(filesIn(to)).toEqual(digests({ fifo: 'file', 'file-too': 'file' }));

  expect((await restore({ ...at, to: { bucket, prefix } })).notes).toEqual({ unsupported: 4 });
  expect(Object.keys(await objectsUnder(s3, prefix))).toEqual(['fifo', 'file-too', 'soft']);
});

test('it is listed, and a member is extracted unless a later one has its name', async () => {
  expect(await all(listArchive({ ...sample, members: ['private', 'soft'] }))).toMatchObject([
    { name: './private/', type: 'directory' },
    { name: './private/run.sh', size: 3, modified: new Date(0o14000000000 * 1000) },
    { name: './soft', type: 'symlink', link: 'again.txt' },
  ]);
  expect(sha256(await extracted(sample.key, 'large'))).toBe(sha256(large));
  await expect(extracted(sample.key, 'again.txt')).rejects.toThrow('again');
  await expect(extracted(sample.key, 'soft')).rejects.toThrow('a link to "again.txt"');
  await expect(extracted(sample.key, 'none')).rejects.toThrow('has no member named "none"');
});

test('no name or link leads out of the directory or the prefix', async () => {
  const root = tempDirectory();
  const [to, outside] = [join(root, 'to'), join(root, 'outside')];
  for (const it of [to, outside]) fs.mkdirSync(it);
  fs.writeFileSync(join(outside, 'secret'), 'secret');
  fs.symlinkSync(outside, join(to, 'old'));
  const at = await stored(
    tarOf(
      { name: '../outside/dots' },
      { name: 'old/through' },
      { name: 'old/', type: '5', mode: 0 },
      { name: 'new', type: '2', link: '../outside' },
      { name: 'new/through' },
      { name: 'swap', type: '2', link: '../outside/secret' },
      { name: 'via', type: '1', link: 'swap' },
      { name: 'swap', content: 'own' },
      { name: 'hard', type: '1', link: '../outside/secret' },
      pax({ path: 'nul\0' }),
      { name: 'nul' },
      { name: 'x%E9', content: 'literal' },
      { name: 'x\xe9', content: 'escaped' },
    ),
  );
  const refused = ['../outside/dots', 'hard', 'x%E9'];
  expect(Object.keys(await failuresOf(restore({ ...at, to }))).sort()).toEqual(
    [...refused, 'new/through', 'nul\0', 'old', 'old/through'].sort(),
  );
  expect(filesIn(outside)).toEqual(digests({ secret: 'secret' }));
  expect(fs.statSync(join(outside, 'secret')).nlink).toBe(1);
  expect(['swap', 'x%E9'].map((it) => `${fs.readFileSync(join(to, it))}`)).toEqual([
    'own',
    'literal',
  ]);
  const toPrefix = restore({ ...at, to: { bucket, prefix: s3.key('') } });
  expect(Object.keys(await failuresOf(toPrefix))).toEqual(refused);
});

test.each([5000, 2 * MiB])(
  'a member of %i bytes that is cut short does not appear',
  async (size) => {
    const tar = tarOf({ name: 'a', content: 'a' }, { name: 'b', content: seededBytes(size) });
    const [at, to] = [await stored(tar.subarray(0, -3000)), tempDirectory()];
    expect(await failuresOf(restore({ ...at, to }))).toHaveProperty([`s3://${bucket}/${at.key}`]);
    expect(fs.readdirSync(to)).toEqual(['a']);
    await expect(all(listArchive(at))).rejects.toThrow('is cut short');
    await expect(extracted(at.key, 'a')).rejects.toThrow('is cut short');
  },
);

test("a plain tar is checked against its object's checksum", async () => {
  const at = await stored(tarOf({ name: 'a', content: 'a' }));
  s3.inject('GetObject', rot(512));
  await expect(restore({ ...at, to: tempDirectory() })).rejects.toMatchObject({
    code: 'CHECKSUM_MISMATCH',
  });
});

test('an archive that does not exist makes no directory', async () => {
  const to = join(tempDirectory(), 'to');
  await expect(restore({ client, bucket, key: 'typo', to })).rejects.toThrow('does not exist');
  expect(fs.existsSync(to)).toBe(false);
});
