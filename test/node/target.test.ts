import * as fs from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { TargetDirectory } from '../../lib/node/target/directory.js';
import { faultOf, folded, segmentsOf } from '../../lib/node/target/file-names.js';
import { PartialFile, partialPathOf, writeWholeFile } from '../../lib/node/target/whole-file.js';
import { tempDirectory } from '../support/temp.js';

const read = (...path: string[]) => fs.readFileSync(join(...path), 'utf8');

async function sandbox(isSame?: Parameters<typeof TargetDirectory.open>[1]) {
  const root = tempDirectory();
  const outside = join(root, 'outside');
  fs.mkdirSync(outside);
  fs.writeFileSync(join(outside, 'secret'), 'secret');
  const target = await TargetDirectory.open(join(root, 'target'), isSame);
  const put = async (name: string) =>
    writeWholeFile(await target.claimFile(name), [Buffer.from(name)]);
  return { root, outside, target, put };
}

test('a file appears only when whole, and keeps the permissions of the one it replaces', async () => {
  const path = join(tempDirectory(), 'file');
  fs.writeFileSync(path, 'old', { mode: 0o600 });
  async function* chunks(fail: boolean) {
    yield Buffer.from('new');
    expect(read(path)).toBe('old');
    if (fail) throw new Error('cut');
    yield 2;
  }
  await expect(writeWholeFile(path, chunks(true))).rejects.toThrow('cut');
  expect(fs.readdirSync(join(path, '..'))).toEqual(['file']);
  await writeWholeFile(path, chunks(false), { modified: new Date(5000) });
  expect(read(path)).toBe('new\0\0');
  expect(fs.statSync(path)).toMatchObject({ mode: 0o100600, mtimeMs: 5000 });
});

test('a partial file is resumed, unless it is a link', async () => {
  const { target, outside } = await sandbox();
  const path = await target.claimFile('file');
  for (const makeLink of [fs.symlinkSync, fs.linkSync]) {
    makeLink(join(outside, 'secret'), partialPathOf(path));
    const file = await PartialFile.open(path, { resume: true });
    await file.write(Buffer.from('abc'), 0);
    await file.close();
    const resumed = await PartialFile.open(path, { resume: true });
    await resumed.commit();
    expect([read(path), read(outside, 'secret')]).toEqual(['abc', 'secret']);
  }
});

test('of two writers of one file, neither publishes the half of the other', async () => {
  const path = join(tempDirectory(), 'file');
  const first = await PartialFile.open(path);
  const second = await PartialFile.open(path);
  await expect(first.commit()).rejects.toThrow('another process');
  await first.discard();
  await second.write(Buffer.from('second'), 0);
  await second.commit();
  expect(read(path)).toBe('second');
});

test.each([
  ['../x', '".." segment'],
  ['a\0b', 'NUL'],
  ['a/', 'name of a folder'],
  ['', 'name of a folder'],
  ['\ud800', 'not valid Unicode'],
  ['x'.repeat(300), 'ENAMETOOLONG'],
  ['.partwise-0123456789abcdef.partial', 'unfinished'],
])('the name %j is refused', async (name, why) => {
  const { put } = await sandbox();
  const message = expect.stringContaining(why);
  await expect(put(name)).rejects.toMatchObject({ code: 'WRITE_FAILED', message });
});

test.each(['a\\..\\b', 'C:/x', 'C:x', 'a:stream', 'a/NUL.txt', 'com1', 'a./b', '.. /x', 'a\nb'])(
  'the name %j is refused on Windows alone',
  (name) => {
    expect(faultOf(segmentsOf(name), 'win32')).toBeDefined();
    expect(faultOf(segmentsOf(name), 'linux')).toBeUndefined();
  },
);

test.each([
  ['a/b', 'a//b'],
  ['/a', 'a'],
  ['a', 'a/b'],
  ['a/b', 'a'],
])('%j keeps its file when %j collides with it', async (first, second) => {
  const { target, put } = await sandbox();
  await Promise.all([put(first), expect(put(second)).rejects.toThrow('collides')]);
  expect(read(target.path, first)).toBe(first);
});

test.each([
  ['Readme', 'README'],
  ['caf\u00e9', 'cafe\u0301'],
])('%j and %j collide only where the file system folds them', async (first, second) => {
  const folding = await sandbox(async (_, one, other) => folded(one) === folded(other));
  await folding.put(first);
  await expect(folding.put(second)).rejects.toThrow('collides');

  const { target, put } = await sandbox();
  await put(first);
  const folds = fs.existsSync(join(target.path, second));
  await put(second).catch(() => undefined);
  expect(read(target.path, first)).toBe(first);
  expect(fs.readdirSync(target.path)).toHaveLength(folds ? 1 : 2);
});

test('no sequence of names and links touches anything outside the directory', async () => {
  const segment = fc.constantFrom('a', 'b', 'old', 'secret', 'outside', '..', '.', '', '..\\a');
  const name = fc.array(segment, { minLength: 1, maxLength: 3 }).map((it) => it.join('/'));
  const step = fc.tuple(fc.constantFrom('file', 'folder', 'symlink', 'link'), name, name);
  const property = fc.asyncProperty(fc.array(step, { minLength: 8 }), async (steps) => {
    const { root, outside, target, put } = await sandbox();
    fs.symlinkSync(outside, join(target.path, 'old'));
    fs.symlinkSync(join(outside, 'secret'), join(target.path, 'secret'));
    for (const [kind, name, other] of steps) {
      const actions = {
        file: () => put(name),
        folder: () => target.makeFolder(name),
        symlink: () => target.makeSymlink(name, `../outside/${other}`),
        link: () => target.makeHardLink(name, other),
      };
      await actions[kind]().catch((error) => expect(error.code).toBe('WRITE_FAILED'));
    }
    expect(fs.readdirSync(root)).toEqual(['outside', 'target']);
    expect(fs.readdirSync(outside)).toEqual(['secret']);
    expect(read(outside, 'secret')).toBe('secret');
    expect(fs.statSync(join(outside, 'secret')).nlink).toBe(1);
  });
  await fc.assert(property, { seed: 16, numRuns: 60 });
});
