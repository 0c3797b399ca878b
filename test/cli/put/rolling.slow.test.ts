import { gunzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { segmentKey } from '../../../lib/cli/put/segment-key.js';
import { fail } from '../../support/faults.js';
import { until, usePartwise } from '../partwise.js';

const { s3, at, run, start } = await usePartwise();

const segmentsIn = async (folder) => Promise.all((await s3.keys(folder)).map(s3.read));
const textsIn = async (folder) => (await segmentsIn(folder)).map(String);

test('segments are cut after a line, and a restart replaces none of them', async () => {
  const folder = s3.key('');
  const args = ['put', at(`${folder}{index}.log`), '--roll-size', '10', '--json'];
  const { status, stdout } = await run(args, 'one\ntwo\nthree\nfour');
  expect(status).toBe(0);
  expect(
    stdout
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line).key),
  ).toEqual([`${folder}000000.log`, `${folder}000001.log`]);

  await run(args, 'five\n');
  expect(await textsIn(folder)).toEqual(['one\ntwo\n', 'three\nfour', 'five\n']);
});

test('--roll-at anywhere cuts at the exact size, and each segment is a whole gzip file', async () => {
  const folder = s3.key('');
  await run(
    ['put', at(`${folder}{time}.gz`), '--roll-size', '4', '--roll-at', 'anywhere', '--gzip'],
    'abcdefghi',
  );
  expect((await segmentsIn(folder)).map((it) => String(gunzipSync(it)))).toEqual([
    'abcd',
    'efgh',
    'i',
  ]);
});

test('a quiet input is cut by age while it stays open', async () => {
  const folder = s3.key('');
  const { child, printed, done } = start(['put', at(`${folder}{index}`), '--roll-every', '100ms']);
  child.stdin.write('early\n');
  await until(() => printed.stdout.includes('Stored'));
  child.stdin.end('late\n');
  expect((await done).status).toBe(0);
  expect(await textsIn(folder)).toEqual(['early\n', 'late\n']);
});

test.each([
  ['standard input', []],
  ['a command that it kills', ['--', 'cat']],
])('Ctrl-C stores the current segment of %s', async (_, producer) => {
  const folder = s3.key('');
  const job = start(['put', at(`${folder}{index}`), '--roll-size', '8', ...producer]);
  job.child.stdin.write('a whole segment\nlast\n');
  await until(() => job.printed.stdout.includes('Stored'));
  job.signal('SIGINT');
  expect(await job.done).toMatchObject({
    status: 130,
    stderr: expect.not.stringContaining('partwise:'),
  });
  expect(await textsIn(folder)).toEqual(['a whole segment\n', 'last\n']);
});

test('a last segment that cannot be stored is a failure, not a clean interruption', async () => {
  s3.inject({ operation: 'PutObject', key: /1$/ }, fail(403, 'AccessDenied'));
  const job = start(['put', at(s3.key('{index}')), '--roll-size', '8']);
  job.child.stdin.write('a whole segment\nlast\n');
  await until(() => job.printed.stdout.includes('Stored'));
  job.signal('SIGTERM');
  expect(await job.done).toMatchObject({ status: 1, stderr: expect.stringContaining('403') });
});

test.each([
  ['{time}/{index}-{other}', '20300102T030405Z/000007-{other}'],
  ['app-{time}.log', 'app-20300102T030405Z-000007.log'],
])('the key %s becomes %s', (template, key) => {
  expect(segmentKey(template)({ index: 7, startedAt: new Date('2030-01-02T03:04:05.678Z') })).toBe(
    key,
  );
});
