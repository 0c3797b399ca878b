import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { startJob } from '../cli/partwise.js';
import { sha256 } from '../support/data.js';
import { useS3 } from '../support/s3.js';
import { tempDirectory } from '../support/temp.js';

const s3 = await useS3();

function demo(args, { input = '', env = {} } = {}) {
  const { child, done } = startJob(process.execPath, ['--import=tsx', 'dev/demo.ts', ...args], {
    ...s3.env,
    ...env,
  });
  child.stdin.end(input);
  return done;
}

test('by itself it streams 100 MiB through its own S3, with progress, and reads it back', async () => {
  const { status, stdout, stderr } = await demo([]);
  expect(status).toBe(0);
  expect(stdout).toMatch(/\(100(\.\d)? MiB, 13 parts\)\n.* (\w{64})\n.* \2\nThey match/);
  expect(stderr).toMatch(/^[\d.]+ MiB stored, .*\/s$/m);
  expect(s3.requests()).toEqual([]);
});

test("a file is found from where the user stands, and goes to the user's store", async () => {
  const [directory, folder] = [tempDirectory(), s3.key('')];
  writeFileSync(join(directory, 'mine.txt'), 'mine');
  const outcome = await demo(['mine.txt', `s3://${s3.bucket}/${folder}`], {
    env: { INIT_CWD: directory },
  });
  expect(outcome).toMatchObject({ status: 0, stdout: expect.stringContaining(sha256('mine')) });
  expect(String(await s3.read(`${folder}mine.txt`))).toBe('mine');
});

test('it fails when what it reads back is not its standard input', async () => {
  const key = s3.key();
  s3.inject('GetObject', (_, proceed) => s3.write(key, 'other').then(proceed));
  const { status, stdout } = await demo(['-', `s3://${s3.bucket}/${key}`], { input: 'piped' });
  expect(status).toBe(1);
  expect(stdout).toContain(sha256('piped'));
  expect(stdout).toContain(sha256('other'));
});

test('the sample does not replace an object that the user named', async () => {
  const key = s3.key();
  await s3.write(key, 'backup');
  const { status, stderr } = await demo([`s3://${s3.bucket}/${key}`]);
  expect((await s3.read(key)).length).toBe('backup'.length);
  expect(status).toBe(1);
  expect(stderr).toContain('The sample replaces no object');
});

test('a key whose bytes npm may have replaced is refused', async () => {
  const env = { npm_config_user_agent: 'npm' };
  const { status } = await demo(['-', `s3://${s3.bucket}/caf\uFFFD`], { env });
  expect(status).toBe(2);
  expect(s3.requests()).toEqual([]);
});

test('a missing file is one clear message', async () => {
  const { status, stderr } = await demo(['no-such-file']);
  expect(status).toBe(1);
  expect(stderr).toMatch(/\npartwise: .*ENOENT.*no-such-file.*\n$/);
});
