import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { GetObjectTaggingCommand } from '@aws-sdk/client-s3';
import { expect, test } from 'vitest';
import { MiB, seededBytes, sha256 } from '../../support/data.js';
import { fail, goSilent } from '../../support/faults.js';
import { tempDirectory } from '../../support/temp.js';
import { usePartwise } from '../partwise.js';

const { s3, at, run, shell } = await usePartwise();

function folderWith(name, content: string | Buffer = 'hello') {
  const folder = tempDirectory();
  writeFileSync(join(folder, name), content);
  return folder;
}

async function succeeds(args, input: string | Buffer = '') {
  const outcome = await run(args, input);
  expect(outcome).toMatchObject({ status: 0, stderr: '' });
  return outcome;
}

/** An archive of one object, `a.txt`, and the prefix that it was made from. */
async function archived() {
  const [from, tar] = [s3.key(''), s3.key('a.tar')];
  await s3.write(`${from}a.txt`, 'hello');
  await succeeds(['archive', at(from), at(tar)]);
  return { from, tar };
}

const HEADERS = {
  CacheControl: 'public, max-age=60',
  ContentDisposition: 'attachment; filename="a b.txt"',
  ContentEncoding: 'br',
};
const HEADER_FLAGS = [
  ...['--cache-control', HEADERS.CacheControl, '--content-encoding', HEADERS.ContentEncoding],
  ...['--content-disposition', HEADERS.ContentDisposition, '--acl', 'bucket-owner-full-control'],
];

test.each([
  ['a put', 'a', (to) => ['put', '-', `${to}a`]],
  ['a put in parts', 'a', (to) => ['put', '-', `${to}a`, '--part-size=5M']],
  ['a segment', '000000', (to) => ['put', '-', `${to}{index}`, '--roll-size=8M']],
  ['a folder', 'a', (to) => ['put', folderWith('a'), to, '--recursive']],
  ['an archive', 'b.tar', async (to) => ['archive', at((await archived()).from), `${to}b.tar`]],
  ['a restore', 'a.txt', async (to) => ['extract', at((await archived()).tar), '--to', to]],
])('the header flags and --acl reach the object of %s', async (_, name, argsFor) => {
  const prefix = s3.key('');
  await succeeds([...(await argsFor(at(prefix))), ...HEADER_FLAGS], seededBytes(6 * MiB));
  expect(await s3.head(prefix + name)).toMatchObject(HEADERS);
  const [creation] = s3
    .requests()
    .filter((it) => it.key === prefix + name && /^(Put|Create)/.test(it.operation));
  expect(creation.headers['x-amz-acl']).toBe('bucket-owner-full-control');
});

test('--metadata and --tag take lists, and say so when they keep one whole', async () => {
  const key = s3.key();
  const { stderr } = await run([
    ...['put', '-', at(key), '--tag', 'x=1,y=2', '--metadata', 'a=1,b=2'],
    ...['--metadata', 'by=Doe, Jane', '--metadata', 'c="3,d=4"', '--metadata', 'dn=CN=x,OU=y'],
  ]);
  expect(stderr).toMatch(/^--metadata dn=… was read as one entry.*\n$/);
  expect(await s3.head(key)).toMatchObject({
    Metadata: { a: '1', b: '2', by: 'Doe, Jane', c: '3,d=4', dn: 'CN=x,OU=y' },
  });
  const tags = await s3.client.send(new GetObjectTaggingCommand({ Bucket: s3.bucket, Key: key }));
  expect(tags.TagSet.map((it) => it.Key + it.Value)).toEqual(['x1', 'y2']);
});

const AUTO = '--content-type=auto';

test.each([
  ['a.html', 'a.html', [], /octet-stream/],
  ['a.html', 'b.CSV', [AUTO], /^text\/csv$/],
  ['a.html', 'index', [AUTO], /^text\/html$/],
  ['a', 'html', [AUTO], /octet-stream/],
  ['a.html', 'a.html', [AUTO, '--gzip'], /^application\/gzip$/],
  ['a.html', '', [AUTO, '--gzip', '--content-encoding=gzip'], /^text\/html$/],
  ['a', '{index}.json', [AUTO, '--roll-size=1M'], /^application\/json$/],
])('the file %s, put as "%s" with %j, has the type %s', async (name, key, flags, type) => {
  const target = at(s3.key('') + key);
  const { stdout } = await succeeds([
    'put',
    join(folderWith(name), name),
    target,
    '--json',
    ...flags,
  ]);
  expect((await s3.head(JSON.parse(stdout).key)).ContentType).toMatch(type);
});

test.each([
  [[], 'a.html', 'text/html'],
  [[AUTO], 'a.html', 'text/html'],
  [['--content-type=a/b'], 'a.html', 'a/b'],
  [['--gzip'], 'a.html.gz', 'application/gzip'],
  [['--gzip', '--content-encoding=gzip'], 'a.html.gz', 'text/html'],
])('under --recursive with %j, %s has the type %s', async (flags, name, ContentType) => {
  const prefix = s3.key('');
  await succeeds(['put', folderWith('a.html'), at(prefix), '--recursive', ...flags]);
  expect(await s3.head(prefix + name)).toMatchObject({ ContentType });
  const stored = await s3.read(prefix + name);
  expect(`${name.endsWith('.gz') ? gunzipSync(stored) : stored}`).toBe('hello');
});

test('an archive with --content-type auto has the type of its format', async () => {
  const key = s3.key('a.zip');
  await succeeds(['archive', at((await archived()).from), at(key), AUTO]);
  expect(await s3.head(key)).toMatchObject({ ContentType: 'application/zip' });
});

// With the default of 30 s, each of these would be left waiting until it is killed.
test.each([
  ['PutObject', ({ from }) => ['put', '-', at(`${from}b`)]],
  ['PutObject', ({ from }) => ['put', folderWith('b'), at(from), '--recursive']],
  ['GetObject', ({ from }) => ['get', at(`${from}a.txt`), tempDirectory()]],
  ['GetObject', ({ from }) => ['get', at(from), tempDirectory(), '--recursive']],
  ['ListObjectsV2', ({ from }) => ['get', at(from), tempDirectory(), '--recursive']],
  ['GetObject', ({ from }) => ['verify', '-', at(`${from}a.txt`)]],
  ['GetObject', ({ tar }) => ['verify', at(tar)]],
  ['GetObject', ({ tar }) => ['extract', at(tar), 'a.txt']],
  ['GetObject', ({ from }) => ['archive', at(from), at(s3.key('b.tar'))]],
  ['ListMultipartUploads', ({ from }) => ['uploads', at(from)]],
  ['ListMultipartUploads', ({ tar }) => ['abort', at(tar)]],
])(
  '--stall-timeout retries a silent %s, case %#',
  { timeout: 25_000 },
  async (operation, argsFor) => {
    const args = argsFor(await archived());
    let stalls = 0;
    s3.inject(
      { operation, times: 1 },
      (request, proceed) => (stalls++, goSilent()(request, proceed)),
    );
    const outcome = await run([...args, '--stall-timeout', '500ms'], 'hello');
    expect([outcome.status, stalls]).toEqual([0, 1]);
  },
);

test("advice names flags, and leaves an option's name in the user's own text alone", async () => {
  const folder = folderWith('a');
  expect((await run(['put', folder, at('k')])).stderr).toContain('files with put --recursive.');
  expect((await run(['put', join(folder, 'partSize'), at('k')])).stderr).toContain('/partSize');
  const tooLong = await run(['put', '-', at('k'), '--part-size=5M', '--size=1T']);
  expect(tooLong.stderr).toMatch(/A --part-size of \d+ MiB would fit/);
  s3.inject({ operation: 'PutObject' }, fail(400, 'AuthorizationHeaderMalformed'));
  expect((await run(['put', '-', at('k')])).stderr).toContain("the bucket's region in --region.");
});

test('on a terminal the line moves before a part is stored, and --no-progress hides only it', async () => {
  const bytes = seededBytes(2 * MiB);
  const [path, key] = [join(folderWith('a', bytes), 'a'), s3.key()];
  const onTerminal = (flags) =>
    shell(`TERM=xterm script -qec "partwise put $1 $2 --rate 1M ${flags}" /dev/null`, path, at(key))
      .done;

  const amounts = (await onTerminal('')).stdout.match(/\[=+-*\] \d+%/g);
  expect(new Set(amounts).size).toBeGreaterThan(1);
  expect((await onTerminal('--no-progress')).stdout).toBe(`Stored ${at(key)} (2 MiB, 1 part)\r\n`);
  expect(sha256(await s3.read(key))).toBe(sha256(bytes));
});
