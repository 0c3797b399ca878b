import { existsSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { partialPathOf } from '../../lib/node/target/whole-file.js';
import { newDownload, OLDER, ranges } from '../get/harness.js';
import { MiB, seededBytes, sha256 } from '../support/data.js';
import { cutDownload, flipReplyBit, goSilent } from '../support/faults.js';
import { tempDirectory } from '../support/temp.js';
import { until, usePartwise } from './partwise.js';

const { s3, run, start, shell, at } = await usePartwise();
const bytes = seededBytes(20 * MiB + 1);
const key = s3.key('backup.bin');
await s3.write(key, bytes);

test('get writes a file that verify finds the same', async () => {
  const folder = tempDirectory();
  const path = join(folder, 'backup.bin');
  expect(await run(['get', at(key), folder])).toEqual({
    status: 0,
    stdout: `Downloaded ${at(key)} to ${path} (20 MiB, CRC32 verified)\n`,
    stderr: '',
  });
  expect(sha256(readFileSync(path))).toBe(sha256(bytes));
  expect(readdirSync(folder)).toEqual(['backup.bin']);
  expect(await run(['verify', path, at(key)])).toMatchObject({
    status: 0,
    stdout: `${path} and ${at(key)} are the same (20 MiB, every byte compared)\n`,
  });
});

test('get - writes only the bytes to standard output, and a reader may leave early', async () => {
  const whole = await shell('set -o pipefail; partwise get "$1" - | sha256sum', at(key)).done;
  expect(whole).toMatchObject({ status: 0, stdout: `${sha256(bytes)}  -\n` });
  expect(whole.stderr).toContain('CRC32 verified');
  const early = await shell('set -o pipefail; partwise get "$1" - | head -c 3 | wc -c', at(key))
    .done;
  expect(early).toEqual({ status: 0, stdout: '3\n', stderr: '' });
});

test('verify exits 1, and says where standard input differs', async () => {
  const other = Buffer.from(bytes).fill(bytes[7] ^ 1, 7, 8);
  const { status, stderr } = await run(['verify', '-', at(key)], other);
  expect([status, stderr]).toEqual([1, expect.stringContaining('They differ at byte 7.')]);
  expect(await run(['verify', '--quick', '-', at(key)], other)).toMatchObject({ status: 1 });
});

describe('get exits 1 and leaves the older file', () => {
  const small = ['--max-memory', '4MiB'];

  test('after a flipped bit', async () => {
    const { key, to, needRanges, expectOnly } = await newDownload(s3);
    needRanges();
    s3.inject({ ...ranges, nth: 8 }, flipReplyBit());
    const { status, stderr } = await run(['get', at(key), to, '--resume', ...small]);
    expect([status, stderr]).toEqual([1, expect.stringContaining('has the CRC32')]);
    expectOnly(OLDER);
  });

  test('after the object changed', async () => {
    const { key, to, needRanges, expectOnly } = await newDownload(s3);
    needRanges();
    s3.inject({ ...ranges, nth: 8 }, (_, proceed) => s3.write(key, 'new').then(proceed));
    const { status, stderr } = await run(['get', at(key), to, ...small]);
    expect([status, stderr]).toEqual([1, expect.stringContaining('changed while')]);
    expectOnly(OLDER);
  });

  test('when the disk takes no more', async () => {
    const { key, to, expectOnly } = await newDownload(s3);
    const { status, stderr } = await shell('ulimit -f 2000; partwise get "$1" "$2"', at(key), to)
      .done;
    expect([status, stderr]).toEqual([1, expect.stringContaining('cannot be written')]);
    expectOnly(OLDER);
  });
});

test.each(['/dev/full', '- >/dev/full'])('get to %s exits 1', async (target) => {
  const { status, stderr } = await shell(`partwise get "$1" ${target}`, at(key)).done;
  expect([status, stderr]).toEqual([1, expect.stringMatching(/no space left/i)]);
});

test('after a kill, --resume goes on', async () => {
  const { to, expectOnly } = await newDownload(s3);
  const args = ['get', at(key), to, '--resume', '--json', '--max-memory', '4MiB'];
  const isLate = ({ headers }) => Number(/\d+/.exec(headers.range)) >= 10 * MiB;
  s3.inject({ operation: 'GetObject', nth: 1 }, cutDownload(MiB));
  s3.inject({ operation: 'GetObject', where: isLate }, goSilent());
  const first = start(args);
  await until(() => statSync(partialPathOf(to), { throwIfNoEntry: false })?.size >= 9 * MiB);
  first.signal('SIGKILL');
  await first.done;
  expect(readFileSync(to, 'utf8')).toBe(OLDER);

  s3.reset();
  const { stdout } = await run(args);
  expect(JSON.parse(stdout).resumedBytes).toBeGreaterThan(7 * MiB);
  expectOnly(bytes);
});

describe('get --recursive', () => {
  async function newPrefix(objects: Record<string, string>) {
    const [prefix, root] = [`${s3.key()}/`, tempDirectory()];
    for (const [name, text] of Object.entries(objects)) await s3.write(prefix + name, text);
    const to = join(root, 'out');
    const get = (...flags: string[]) => run(['get', at(prefix), to, '--recursive', ...flags]);
    return { prefix, root, to, get, read: (name) => readFileSync(join(to, name), 'utf8') };
  }

  test('writes the tree, without what is excluded', async () => {
    const { to, get, read } = await newPrefix({ 'a/b é': 'b', c: '', 'd.tmp': 'd', 'empty/': '' });
    expect(await get('--exclude', '*.tmp')).toMatchObject({
      status: 0,
      stdout: `Downloaded 2 files to ${to} (1 B, all verified)\n`,
    });
    expect(readdirSync(to, { recursive: true }).sort()).toEqual(['a', 'a/b é', 'c', 'empty']);
    expect([read('a/b é'), read('c')]).toEqual(['b', '']);
  });

  test('names each object that fails, does the rest, and writes nothing outside', async () => {
    const names = ['../outside', 'x'.repeat(300), 'damaged'];
    const objects = Object.fromEntries([...names, 'good'].map((it) => [it, 'text']));
    const { root, get, read } = await newPrefix(objects);
    s3.inject({ operation: 'GetObject', key: /damaged$/ }, flipReplyBit());
    const { status, stderr } = await get();
    expect(status).toBe(1);
    for (const name of names) expect(stderr).toContain(name);
    expect(readdirSync(root, { recursive: true }).sort()).toEqual(['out', 'out/good']);
    expect(read('good')).toBe('text');
  });

  test('--resume gets only the files that are missing or differ', async () => {
    const { prefix, to, get, read } = await newPrefix({ same: 'one', changed: 'two' });
    await get();
    writeFileSync(join(to, 'changed'), 'TWO');
    s3.reset();
    expect(await get('--resume')).toMatchObject({ status: 0 });
    expect(s3.requests('GetObject').map((it) => it.key)).toEqual([`${prefix}changed`]);
    expect(read('changed')).toBe('two');
  });

  test('a prefix with no objects is an error, and makes no folder', async () => {
    const { to, get } = await newPrefix({});
    expect(await get()).toMatchObject({ status: 1, stderr: expect.stringContaining('no object') });
    expect(existsSync(to)).toBe(false);
  });
});
