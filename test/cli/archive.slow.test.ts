import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { archiveHelpers, digests, listed, unpacked } from '../archive/harness.js';
import { MiB, seededBytes, sha256 } from '../support/data.js';
import { fail, hold } from '../support/faults.js';
import { tempDirectory } from '../support/temp.js';
import { until, usePartwise } from './partwise.js';

const { s3, at, run, start, shell } = await usePartwise();
const { jobFor, expectNothingAt } = archiveHelpers(s3);

test('archive packs a prefix, and extract writes one member to standard output', async () => {
  const files = { 'a.bin': seededBytes(MiB), 'b/c.txt': 'text' };
  const { source, key } = await jobFor(files, 'all.tar.gz');
  const { status, stdout } = await run([
    'archive',
    at(source.prefix),
    at(key),
    '--storage-class',
    'standard_ia',
  ]);
  expect([status, stdout]).toEqual([0, expect.stringContaining(`${at(key)} (2 members`)]);
  expect(unpacked(await s3.read(key))).toEqual(digests(files));
  expect(await s3.head(key)).toMatchObject({ StorageClass: 'STANDARD_IA' });

  const script = 'set -o pipefail; partwise extract "$1" a.bin | sha256sum';
  expect(await shell(script, at(key)).done).toEqual({
    status: 0,
    stdout: `${sha256(files['a.bin'])}  -\n`,
    stderr: '',
  });
  expect(await run(['extract', at(key), 'nothing'])).toMatchObject({ status: 1, stdout: '' });
});

test('extract to a file exits 1 if the disk takes only some of the last write', async () => {
  const files = { 'a.bin': seededBytes(3000) };
  const { source, key } = await jobFor(files);
  await run(['archive', at(source.prefix), at(key)]);
  const file = join(tempDirectory(), 'a.bin');
  const script = 'partwise extract "$1" a.bin >"$2"';

  expect(await shell(script, at(key), file).done).toMatchObject({ status: 0, stderr: '' });
  expect(sha256(readFileSync(file))).toBe(sha256(files['a.bin']));
  expect(await shell(`ulimit -f 2; ${script}`, at(key), file).done).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('Standard output cannot be written'),
  });
});

test('a listing that the disk takes only some of exits 1', async () => {
  const { source, key } = await jobFor({ a: 'a' });
  await run(['archive', at(source.prefix), at(key)]);
  const file = join(tempDirectory(), 'listing');
  const script =
    'head -c 1020 /dev/zero >"$2"; ulimit -f 1; partwise extract "$1" --list --json >>"$2"';

  expect(await shell(script, at(key), file).done).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('could not be printed'),
  });
});

test('extract ends quietly when its reader has had enough, and fails on a full device', async () => {
  const { source, key } = await jobFor({ 'a.bin': seededBytes(MiB) });
  await run(['archive', at(source.prefix), at(key)]);
  const extract = (rest) => shell(`set -o pipefail; partwise extract "$1" a.bin ${rest}`, at(key));

  expect(await extract('| head -c 1 >/dev/null').done).toMatchObject({ status: 0, stderr: '' });
  expect(await extract('>/dev/full').done).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/^[^\n]*no space left[^\n]*\n$/i),
  });
});

test('a missing object is named and exits 1, unless --skip-missing is given', async () => {
  const { source, key } = await jobFor({ a: 'a' });
  const script = 'partwise archive "$1" "$2" --manifest <(printf "%s\\n" "$1a" "$1gone") $3';
  const failed = await shell(script, at(source.prefix), at(key)).done;
  expect(failed).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/Line 2 .*gone does not exist.*--skip-missing/),
  });
  await expectNothingAt(key);

  const skipped = await shell(script, at(source.prefix), at(key), '--skip-missing').done;
  expect(skipped).toMatchObject({
    status: 0,
    stderr: `Skipped ${at(source.prefix)}gone (missing)\n`,
  });
  expect(listed(await s3.read(key))).toEqual(['a']);
});

test('a line that is taken for a comment is reported', async () => {
  const { source, key } = await jobFor({ a: 'a' });
  const script = 'partwise archive "$2" --manifest <(printf "%s\\n" "#1 report.pdf" "$1a")';
  expect(await shell(script, source.prefix, at(key)).done).toMatchObject({
    status: 0,
    stdout: expect.stringContaining('1 line ignored'),
    stderr: 'Line 1 ignored as a comment: #1 report.pdf\n',
  });
});

test('--manifest - reads the keys from standard input', async () => {
  const { source, key } = await jobFor({ a: 'a', b: 'b' });
  const script = 'echo "$1b" | partwise archive "$1" "$2" --manifest -';
  expect(await shell(script, at(source.prefix), at(key)).done).toMatchObject({ status: 0 });
  expect(listed(await s3.read(key))).toEqual(['b']);
});

test('a run is resumed only with the same lines in its piped manifest', async () => {
  const { source, key } = await jobFor({ a: 'a', b: 'b' });
  const script = 'partwise archive "$1" "$2" --work "$3" --manifest <(echo "$1$4")';
  const work = tempDirectory();
  const runWith = (name: string) => shell(script, at(source.prefix), at(key), work, name).done;
  s3.inject('GetObject', fail(403, 'AccessDenied'));
  expect(await runWith('a')).toMatchObject({ status: 1 });
  s3.reset();
  expect(await runWith('b')).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('has changed since'),
  });
  expect(await runWith('a')).toMatchObject({ status: 0 });
  expect(listed(await s3.read(key))).toEqual(['a']);
});

test('with --resume, Ctrl-C keeps the progress, and the same command goes on from there', async () => {
  const files = { large: seededBytes(12 * MiB) };
  const { source, key } = await jobFor(files);
  const env = { XDG_STATE_HOME: tempDirectory() };
  const args = [
    'archive',
    at(source.prefix),
    at(key),
    '--resume',
    '--part-size=5MiB',
    '--max-memory=8MiB',
  ];
  // The budget holds one part, so reading waits for this one.
  const gate = hold();
  const held = s3.inject({ operation: 'UploadPart', partNumber: 1 }, gate);
  const job = start(args, env);
  await held.reached;
  job.signal('SIGINT');
  await until(() => job.printed.stderr.includes('Saving the progress'));
  gate.release();
  expect(await job.done).toMatchObject({
    status: 130,
    stderr: expect.stringContaining('run the same command again'),
  });

  s3.reset();
  expect(await run(args, '', env)).toMatchObject({ status: 0 });
  expect(
    s3
      .requests('UploadPart')
      .map((it) => it.partNumber)
      .sort(),
  ).toEqual([2, 3]);
  expect(unpacked(await s3.read(key))).toEqual(digests(files));
  expect(readdirSync(join(env.XDG_STATE_HOME, 'partwise'))).toEqual([]);
});

test.each([
  [['s3://bucket/a.tar'], 'Name the source and the archive'],
  [['s3://bucket/in/', 's3://bucket/out/'], 'needs a whole key'],
  [['s3://bucket/in/', 's3://bucket/out.7z'], 'The key ends in .7z'],
])('archive %j is wrong usage', async (args, message) => {
  expect(await run(['archive', ...args])).toMatchObject({
    status: 2,
    stderr: expect.stringContaining(message),
  });
});
