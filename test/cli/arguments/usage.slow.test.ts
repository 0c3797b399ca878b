import { expect, test } from 'vitest';
import { readOperands } from '../../../lib/cli/put/operands.js';
import { usePartwise } from '../partwise.js';

const { s3, run } = await usePartwise();

test.each([
  ['putt', 'Did you mean put?'],
  ['upload s3://b/k', 'Did you mean put?'],
  ['put s3://b/k --endpoint=x', 'Did you mean --endpoint-url?'],
  ['put s3://b/k --partsize 8M', 'Did you mean --part-size?'],
  ['put s3://b/k --part-size big', '--part-size: expected a size'],
  ['put s3://b/k --part-size 1K', '--part-size must be'],
  ['put s3://b/k --concurrency 0', '--concurrency must be'],
  [
    'put s3://b/k --max-memory 1',
    '--max-memory must be a whole number of bytes, 1048576 (1 MiB) or more, but',
  ],
  ['put s3://b/k --tag a', '--tag: expected name=value'],
  ['put s3://b/k --checkpoint --resume', '--checkpoint: expected a value'],
  ['put docs/guides s3://b/ --recursive --exclude --if-not-exists', '--exclude: expected a value'],
  ['put s3://b/k --endpoint-url localhost:9', '--endpoint-url: expected a URL'],
  ['put s3://b/{index} --roll-size 1M --resume', 'cannot be used with'],
  ['put s3://b/k --gzip --zstd', 'cannot be used with'],
  ['put s3://b/k --roll-every 1m', '{index} or {time}'],
  ['put s3://b/{index} --roll-at nul', 'Give --roll-size or --roll-every'],
  ['put s3://b/k --idle-timeout 0', '--idle-timeout must be'],
  [
    'put s3://b/k --staging s3://b/s/ --max-memory 1M',
    '--max-memory must be 5 MiB or more with --staging',
  ],
  ['put s3://b/k --metadata é=1', '--metadata["é"] has a name'],
  ['put s3://b/k --content-disposition é', '--content-disposition goes into an HTTP header'],
  ['put s3://b/k --acl public', 'Allowed choices are private, public-read'],
  ['put s3://b--use1-az4--x-s3/k --tag a=b', 'tags (--tag) cannot be used'],
  ['put s3://b--use1-az4--x-s3/k --acl public-read', '--acl cannot be used'],
  ['put s3://b/k --cli-read-timeout 5', 'Did you mean --stall-timeout?'],
  ['uploads s3://b --stall-timeout 0', '--stall-timeout: expected a time of 1ms'],
  ['archive s3://b/p s3://b/a.zip --gzip', '--gzip cannot be on'],
  ['archive s3://b/p s3://b/a.7z', 'The key ends in .7z'],
  ['extract s3://b/a.tar --to d --acl private', '--acl needs --to s3://'],
  ['get s3://b/k --cache-control no-store', 'unknown option'],
  ['abort s3://b', '--older-than'],
  ['abort s3://b/k -- --dry-run', 'Only put takes'],
])('"partwise %s" exits 2 with one line, before any request', async (line, words) => {
  const { status, stdout, stderr } = await run(line.split(' '));
  expect({ status, stdout }).toEqual({ status: 2, stdout: '' });
  expect(stderr).toMatch(/^partwise: .*\n$/);
  expect(stderr).toContain(words);
  expect(s3.requests()).toEqual([]);
});

test.each([
  ['key', ['s3://b/' + 'k'.repeat(1025)], '1024'],
  ['metadata', ['s3://b/k', '--metadata', `a=${'x'.repeat(2048)}`], '2048'],
])('a put whose %s is too long exits 2, and names the limit', async (_, args, limit) => {
  const outcome = await run(['put', ...args]);
  expect(outcome).toMatchObject({ status: 2, stderr: expect.stringContaining(limit) });
  expect(s3.requests()).toEqual([]);
});

test('a mistake is JSON under --json, wherever that flag stands', async () => {
  const { stderr } = await run(['put', '--size', 'x', 's3://b/k', '--json']);
  expect(JSON.parse(stderr).error).toMatchObject({ code: 'USAGE' });
});

test('help is a success when asked for, and wrong usage when there is no command', async () => {
  expect(await run(['put', '--help'])).toMatchObject({
    status: 0,
    stdout: expect.stringContaining('--endpoint-url'),
  });
  expect(await run([])).toMatchObject({ status: 2, stderr: expect.stringContaining('Usage:') });
});

test.each([
  [[], undefined, 'target last'],
  [['s3://b/k', 'file'], undefined, 'target last'],
  [['a', 'b', 's3://b/k'], undefined, 'one source'],
  [['', 's3://b/k'], undefined, 'empty'],
  [['s3:///k'], undefined, 'bucket name'],
  [['s3://b/folder/'], undefined, 'whole key'],
  [['/dev/fd/63', 's3://b'], undefined, 'whole key'],
  [['ftp://host/a', 's3://b/k'], undefined, 'http'],
  [['file', 's3://b/k'], ['true'], 'not both'],
  [['s3://b/k'], [], 'must follow'],
])('the operands %j with the command %j are refused', (operands, producer, words) => {
  expect(() => readOperands({ operands, producer })).toThrow(words);
});
