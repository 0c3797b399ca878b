import { execFileSync } from 'node:child_process';
import { mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { gunzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { MiB } from '../../lib/core/units.js';
import { createMemoryBudget, uploadFolder } from '../../lib/index.js';
import { sha256 } from '../support/data.js';
import { fail } from '../support/faults.js';
import { useS3 } from '../support/s3.js';
import { tempDirectory } from '../support/temp.js';

const s3 = await useS3();
const { client, bucket } = s3;

function folderOf(files) {
  const root = tempDirectory();
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(root, name)), { recursive: true });
    writeFileSync(join(root, name), content);
  }
  return root;
}

async function storedIn(prefix, read = String) {
  const pairs = (await s3.keys(prefix)).map(async (key) => [
    key.slice(prefix.length),
    read(await s3.read(key)),
  ]);
  return Object.fromEntries(await Promise.all(pairs));
}

test('every file is stored under its path, within one budget and one progress', async () => {
  const files = {
    '.hidden': 'h',
    empty: '',
    'a/b/写真 +%20?#.jpg': 'photo',
    'line\nbreak\\ \uFFFD': 'odd',
    large: Buffer.alloc(9 * MiB, 'large'),
  };
  const size = 9 * MiB + 9;
  const [prefix, maxMemory, reports, names] = [s3.key('in'), createMemoryBudget(MiB), [], []];
  const result = await uploadFolder(pathToFileURL(`${folderOf(files)}/`), {
    ...{ client, bucket, prefix, maxMemory },
    onProgress: (it) => reports.push({ ...it, reserved: maxMemory.reserved }),
    onFile: ({ name }) => names.push(name),
  });

  expect(result).toEqual({ bucket, prefix: `${prefix}/`, files: 5, skipped: 0, size });
  expect(await storedIn(result.prefix, sha256)).toEqual(
    Object.fromEntries(Object.entries(files).map(([name, it]) => [name, sha256(it)])),
  );
  expect(names.sort()).toEqual(Object.keys(files).sort());
  expect(reports.at(-1)).toMatchObject({ uploaded: size, total: size });
  expect(reports.some((it) => it.reserved > 0)).toBe(true);
});

test('each type is guessed from the name, unless one is given', async () => {
  const root = folderOf({ 'a.JPG': '', 'b.unknown': '', json: '' });
  const typesWith = async (params) => {
    const { prefix } = await uploadFolder(root, { client, bucket, prefix: s3.key(''), params });
    const heads = await Promise.all((await s3.keys(prefix)).map((key) => s3.head(key)));
    return heads.map((it) => it.ContentType);
  };
  const unknown = expect.stringMatching(/octet-stream/);
  expect(await typesWith({})).toEqual(['image/jpeg', unknown, unknown]);
  expect(await typesWith({ ContentType: 'a/b' })).toEqual(['a/b', 'a/b', 'a/b']);
});

test('compressed files get a suffix, and excluded ones are left out', async () => {
  const root = folderOf({ a: 'a', 'a.gz': 'b', 'x/c.tmp': '', 'cache/d': '', 'x/cache': 'e' });
  symlinkSync('nowhere', join(root, 'cache/broken'));
  const options = { client, bucket, prefix: s3.key(''), gzip: true, exclude: ['*.tmp', 'cache/'] };
  const { prefix } = await uploadFolder(root, options);
  expect(await storedIn(prefix, (it) => `${gunzipSync(it)}`)).toEqual({
    'a.gz': 'a',
    'a.gz.gz': 'b',
    'x/cache.gz': 'e',
  });
});

test.each([
  [
    ['*', '!*/', '!*.txt'],
    ['a.txt', 'logs/b.txt', 'logs/old/c.txt'],
  ],
  [['*.txt', 'logs*', '!logs/'], ['logs/d']],
])('%j takes a folder back, but no file or broken link of such a name', async (exclude, kept) => {
  const names = ['a.txt', 'logs/b.txt', 'logs/old/c.txt', 'logs/d', 'logs/old/logs'];
  const root = folderOf(Object.fromEntries(names.map((it) => [it, it])));
  symlinkSync('nowhere', join(root, 'logs-link'));
  const { prefix } = await uploadFolder(root, { client, bucket, prefix: s3.key(''), exclude });
  expect(await storedIn(prefix)).toEqual(Object.fromEntries(kept.map((it) => [it, it])));
});

test('links are followed, and each bad file is named after the rest is stored', async () => {
  const long = `${`${'x'.repeat(250)}/`.repeat(5)}f`;
  const root = folderOf({ 'd/a': 'a', denied: '', [long]: '', z: 'z' });
  symlinkSync('d', join(root, 'linked'));
  symlinkSync('z', join(root, 'y'));
  symlinkSync('nowhere', join(root, 'broken'));
  symlinkSync('.', join(root, 'loop'));
  execFileSync('mkfifo', [join(root, 'fifo')]);
  writeFileSync(Buffer.concat([Buffer.from(root), Buffer.from('/café', 'latin1')]), '');
  const prefix = `${s3.key('in')}/`;
  s3.inject({ key: `${prefix}denied` }, fail(403, 'AccessDenied'));

  const failure = (name, message) => ({ name, message: expect.stringMatching(message) });
  await expect(uploadFolder(root, { client, bucket, prefix })).rejects.toMatchObject({
    code: 'INCOMPLETE',
    message: '6 of 10 files were not stored.',
    failures: [
      failure('broken', /link to nothing/),
      failure('caf\uFFFD', /not UTF-8/),
      { name: 'denied', code: 'ACCESS_DENIED' },
      failure('fifo', /a pipe/),
      failure('loop', /link to a folder that holds it/),
      failure(long, /1024/),
    ],
  });
  expect(await storedIn(prefix)).toEqual({ 'd/a': 'a', 'linked/a': 'a', y: 'z', z: 'z' });
});

test.each([
  ['a missing folder', (root) => [`${root}/none`], 'SOURCE_FAILED', /ENOENT/],
  ['a file', (root) => [`${root}/a`], 'SOURCE_FAILED', /not a folder/],
  ['a folder with no files', () => [tempDirectory()], 'SOURCE_FAILED', /holds no file/],
  ['an empty path', () => [''], 'INVALID_OPTION', /^path/],
  ['a key', (root) => [root, { key: 'a' }], 'INVALID_OPTION', /^key is for one file/],
  ['one pattern', (root) => [root, { exclude: 'a' }], 'INVALID_OPTION', /array of patterns/],
  ['a missing bucket', (root) => [root, { bucket: 'none' }], 'NO_SUCH_BUCKET', /none/],
  ['a cancel', (root) => [root, { signal: AbortSignal.abort() }], 'ABORTED', /cancel/],
  ['a faulty callback', (root) => [root, { onProgress: () => [][0].a }], 'REJECTED', /onProgress/],
])('%s fails the whole, and nothing is stored', async (_, argumentsFor, code, message) => {
  const [path, more] = argumentsFor(folderOf({ a: 'a', b: 'b' }));
  const prefix = s3.key('');
  await expect(uploadFolder(path, { client, bucket, prefix, ...more })).rejects.toMatchObject({
    code,
    message: expect.stringMatching(message),
  });
  expect(await s3.keys(prefix)).toEqual([]);
});
