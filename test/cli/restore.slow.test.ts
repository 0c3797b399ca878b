import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { DeleteObjectCommand } from '@aws-sdk/client-s3';
import { expect, test } from 'vitest';
import { archive } from '../../lib/index.js';
import { archiveHelpers, digests, type Files, filesIn } from '../archive/harness.js';
import { objectsUnder, writeDescribed } from '../archive/read/harness.js';
import { tempDirectory } from '../support/temp.js';
import { usePartwise } from './partwise.js';

const { s3, at, run } = await usePartwise();
const { client, bucket } = s3;
const { jobFor } = archiveHelpers(s3);

async function archived(files: Files) {
  const job = await jobFor(files, 'a.zip');
  await archive({ client, ...job });
  return { address: at(job.key), prefix: job.source.prefix };
}

test('a listing has a line for each member, and nothing that a terminal would interpret', async () => {
  const name = 'b\n\u009b31m\u202e';
  const { address } = await archived({ a: 'a', [name]: 'b' });
  expect(await run(['extract', address, '--list', '--quiet'])).toEqual({
    status: 0,
    stdout: 'a\nb\\u000a\\u009b31m\\u202e\n',
    stderr: '',
  });
  const { stdout } = await run(['extract', address, '--list', '--json']);
  expect(stdout).toMatch(/^[ -~\n]+$/);
  const members = stdout.split('\n', 2).map((it) => JSON.parse(it));
  expect(members).toMatchObject([{ name: 'a', size: 1 }, { name }]);
});

test('--to restores to a prefix with the metadata, in the class that is asked for', async () => {
  const [job, prefix] = [await jobFor({ '../up': 'up' }, 'a.tar.gz'), s3.key('')];
  await writeDescribed(s3, `${job.source.prefix}described`, 'text');
  await archive({ client, ...job });
  const args = ['extract', at(job.key), '--to', at(prefix), '--storage-class=STANDARD_IA'];
  expect(await run(args)).toMatchObject({
    status: 0,
    stdout: expect.stringContaining('2 members'),
  });
  expect(await objectsUnder(s3, prefix)).toEqual(await objectsUnder(s3, job.source.prefix));
  expect(await s3.head(`${prefix}described`)).toMatchObject({ StorageClass: 'STANDARD_IA' });
});

test('a name that a directory cannot hold is reported with status 1, after the rest', async () => {
  const [{ address }, to] = [await archived({ a: 'a', 'a/b': 'b', z: 'z' }), tempDirectory()];
  expect(await run(['extract', address, '--to', to])).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/a\/b: .*collides.*\n.*2 restored, 1 failed/),
  });
  expect(filesIn(to)).toEqual(digests({ a: 'a', z: 'z' }));
});

test('a member whose name starts with a dash is named after --', async () => {
  const { address } = await archived({ '--list': 'text' });
  expect(await run(['extract', address, '--', '--list'])).toMatchObject({
    status: 0,
    stdout: 'text',
  });
});

test('verify names a source that differs, and says what it could not compare even under --quiet', async () => {
  const { address, prefix } = await archived({ a: 'a', b: 'b' });
  expect(await run(['verify', address, '--quiet'])).toEqual({ status: 0, stdout: '', stderr: '' });
  await s3.write(`${prefix}b`, 'B');
  expect(await run(['verify', address])).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/b has other bytes.*\n.*1 passed, 1 failed/),
  });
  await client.send(new DeleteObjectCommand({ Bucket: bucket, Key: `${prefix}b` }));
  expect(await run(['verify', address, '--quiet'])).toMatchObject({
    status: 0,
    stdout: expect.stringContaining('no longer exists: 1 member'),
  });
});

test.each([
  ['extract', 'Name one member'],
  ['extract a b', 'Name one member'],
  ['extract --list --to DIR', 'cannot be used with'],
  ['extract a --skip-existing', '--skip-existing needs --to'],
  ['extract a --ignore-index', '--ignore-index needs --list or --to'],
  ['extract --to DIR --storage-class GLACIER', '--storage-class needs --to s3://'],
  ['extract --list --max-memory 8M', '--max-memory needs --to s3://'],
  ['extract --to gs://bucket/', '--to takes a directory'],
  ['extract --to s3:/bucket/', '--to takes a directory'],
  ['get s3:/bucket/copy', 'get writes to this machine'],
  ['verify --version-id v', 'are for a file and its object'],
])('%s is refused, and nothing is done', async (line, message) => {
  const directory = tempDirectory();
  const [command, ...rest] = line.replace('DIR', join(directory, 'out')).split(' ');
  expect(await run([command, at('a.tar'), ...rest])).toMatchObject({
    status: 2,
    stderr: expect.stringContaining(message),
  });
  expect([s3.requests(), readdirSync(directory)]).toEqual([[], []]);
});
