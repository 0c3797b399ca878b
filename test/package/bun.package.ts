// The command and the library under the real Bun, which comes from conda-forge.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { buildSync } from 'esbuild';
import { expect, test } from 'vitest';
import { startJob, usePartwise } from '../cli/partwise.js';
import { install } from '../conformance/servers/process.js';
import { MiB, seededBytes, sha256 } from '../support/data.js';
import { tempDirectory } from '../support/temp.js';

const bun = install('bun=1.3.11', 'bun');
const { s3, directory, at } = await usePartwise({ tls: true });
const bytes = seededBytes(20 * MiB);

const PROGRAM = `
  import { fromStdin, upload } from './lib/index.js';
  await upload(fromStdin(), { bucket: process.env.BUCKET, key: process.env.KEY });`;
buildSync({
  stdin: { contents: PROGRAM, resolveDir: process.cwd() },
  outfile: join(directory, 'program.js'),
  bundle: true,
  format: 'esm',
  platform: 'node',
});

/** Runs a script in a new folder that holds `input`. Its standard input is a socket with the same bytes. */
async function run(script, key, content = bytes) {
  const folder = tempDirectory();
  writeFileSync(join(folder, 'input'), content);
  const setUp = `cd ${folder}; mkfifo fifo; set -eo pipefail
    partwise() { ${bun} --no-install ${directory}/cli.js "$@"; }
    program() { ${bun} --no-install ${directory}/program.js; }`;
  const env = { ...s3.env, DO_NOT_TRACK: '1', BUCKET: s3.bucket, KEY: key, OBJECT: at(key) };
  const { child, done } = startJob('bash', ['--norc', '-c', `${setUp}\n${script}`], env);
  child.stdin.end(content);
  const { status, stderr } = await done;
  expect(status, stderr).toBe(0);
  return folder;
}

test.each([
  ['a pipe', 'cat input | program'],
  ['a socket', 'program'],
  ['a redirected file', 'program < input'],
  ['a pipe that pauses', '(head -c 9 input; sleep 1; tail -c +10 input) | partwise put $OBJECT'],
  ['a named pipe', '(sleep 1; cat input > fifo) & partwise put fifo $OBJECT'],
  ['a file', 'partwise put input $OBJECT'],
])('Bun stores %s', async (_, script) => {
  const key = s3.key();
  await run(script, key);
  expect(sha256(await s3.read(key))).toBe(sha256(bytes));
  expect(s3.requests('UploadPart').map((it) => it.status)).toEqual([200, 200, 200]);
});

test('Bun stores an empty pipe', async () => {
  const key = s3.key();
  await run('true | program', key);
  expect(await s3.read(key)).toHaveLength(0);
});

test.each([
  ['a file', 'partwise get $OBJECT output'],
  ['a pipe', 'partwise get $OBJECT - | cat > output'],
  ['a named pipe', 'cat fifo > output & partwise get $OBJECT fifo; wait'],
])('Bun downloads to %s', async (_, script) => {
  const key = s3.key();
  await s3.write(key, bytes);
  const folder = await run(script, key);
  expect(sha256(readFileSync(join(folder, 'output')))).toBe(sha256(bytes));
});
