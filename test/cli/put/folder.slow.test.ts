import { mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { MiB } from '../../../lib/core/units.js';
import { sha256 } from '../../support/data.js';
import { fail } from '../../support/faults.js';
import { tempDirectory } from '../../support/temp.js';
import { usePartwise } from '../partwise.js';

const { s3, run, at } = await usePartwise();

function folder() {
  const root = tempDirectory();
  mkdirSync(join(root, 'sub'));
  for (const name of ['a.txt', 'b.tmp', 'sub/c.txt']) writeFileSync(join(root, name), name);
  return root;
}

test('put --recursive stores a folder, less what is excluded', async () => {
  const prefix = s3.key('in/');
  expect(await run(['put', folder(), at(prefix), '--recursive', '--exclude', '*.tmp'])).toEqual({
    status: 0,
    stdout: `Stored 2 files in ${at(prefix)} (14 B)\n`,
    stderr: '',
  });
  expect(await s3.keys(prefix)).toEqual([`${prefix}a.txt`, `${prefix}sub/c.txt`]);
  expect(`${await s3.read(`${prefix}sub/c.txt`)}`).toBe('sub/c.txt');
});

test('a bad file is named safely at the end, with exit status 1', async () => {
  const [root, prefix] = [folder(), s3.key('in/')];
  symlinkSync('nowhere', join(root, '\x1b[2J'));
  const { status, stderr } = await run(['put', root, at(prefix), '--recursive']);
  expect(stderr).toMatch(/^partwise: \\\w+\[2J: .*link to nothing.\npartwise: 1 of 4 files/);
  expect([status, (await s3.keys(prefix)).length]).toEqual([1, 3]);
});

test('with --resume, a second run sends only what the first did not store', async () => {
  const [root, prefix] = [folder(), s3.key('in/')];
  const large = Buffer.alloc(17 * MiB, 'large');
  writeFileSync(join(root, 'large'), large);
  const args = ['put', root, at(prefix), '--recursive', '--resume'];
  s3.inject({ operation: 'CompleteMultipartUpload' }, fail(403, 'AccessDenied'));
  expect((await run(args)).status).toBe(1);
  s3.reset();

  writeFileSync(join(root, 'a.txt'), 'A.TXT');
  expect((await run(args)).stdout).toMatch(/^Stored 2 files .* found 2 stored already\n$/);
  const sent = s3.requests({ operation: ['UploadPart', 'PutObject'] }).map((it) => it.key);
  expect(sent).toEqual([`${prefix}a.txt`]);
  expect(`${await s3.read(`${prefix}a.txt`)}`).toBe('A.TXT');
  expect(sha256(await s3.read(`${prefix}large`))).toBe(sha256(large));
});

test.each([
  [['.', 's3://b/p/'], 1, /is a directory.*--recursive/],
  [['s3://b/p/', '--recursive'], 2, /takes a local folder/],
  [['s3://b/a/', 's3://b/p/', '--recursive'], 2, /takes a local folder/],
  [['.', 's3://b/p/', '--recursive', '--size=1'], 2, /--size.*--recursive/],
  [['a', 's3://b/p/', '--exclude=x'], 2, /needs --recursive/],
])('put %j is refused', async (args, status, message) => {
  expect(await run(['put', ...args])).toMatchObject({
    status,
    stderr: expect.stringMatching(message),
  });
});

test.each([[[]], [['--quick']]])(
  'verify --recursive %j names each file that is not stored as it is',
  async (flags) => {
    const [root, prefix] = [folder(), s3.key('in')];
    const verify = (...more) => run(['verify', root, at(prefix), '--recursive', ...flags, ...more]);
    writeFileSync(join(root, 'large'), Buffer.alloc(9 * MiB, 'large'));
    await run(['put', root, at(prefix), '--recursive']);
    expect(await verify()).toMatchObject({
      status: 0,
      stdout: expect.stringMatching(/^Found 4 files/),
    });

    writeFileSync(join(root, 'a.txt'), 'A.TXT');
    writeFileSync(join(root, 'sub/new'), '');
    const { status, stderr } = await verify();
    expect(stderr).toMatch(
      /a.txt differs from the source.*\n.*sub\/new does not exist.\n.*2 of 5 files/,
    );
    expect(status).toBe(1);
    expect(await verify('--exclude', 'a.txt', '--exclude', 'new')).toMatchObject({ status: 0 });
    expect((await run(['verify', root, at(prefix)])).stderr).toContain('Add --recursive');
  },
);
