import { once } from 'node:events';
import { readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { expect, onTestFinished, test } from 'vitest';
import { serveApi } from '../client/harness.js';
import { MiB, seededBytes, sha256 } from '../support/data.js';
import { cutDownload, fail, goSilent, hold } from '../support/faults.js';
import { tempDirectory } from '../support/temp.js';
import { until, usePartwise } from './partwise.js';

const { s3, ...partwise } = await usePartwise();
const bytes = seededBytes(11 * MiB);
const owner = 'uploads/user/ada/';

/** A deployment, and the command as a caller who has only a token. */
async function serve(settings = {}) {
  const api = await serveApi(s3, { allowRead: true, ...settings });
  const directory = tempDirectory();
  const env = {
    PARTWISE_API: api.gateway.url,
    PARTWISE_TOKEN: 'ada',
    XDG_STATE_HOME: tempDirectory(),
    AWS_ACCESS_KEY_ID: undefined,
    AWS_SECRET_ACCESS_KEY: undefined,
  };
  return {
    ...api,
    directory,
    path: join(directory, 'file'),
    start: (args) => partwise.start(args, env),
    run: (args, input = '', more = {}) => partwise.run(args, input, { ...env, ...more }),
  };
}

test('a pipe with an awkward name is stored, and comes back in a folder', async () => {
  const { run, directory, digestOf, gateway } = await serve();
  const name = 'a/me@b+c 100% why?#報告';
  const put = await run(['put', `partwise://${name}`, '--json', '--api', gateway.url], bytes, {
    PARTWISE_API: '',
  });
  expect(JSON.parse(put.stdout)).toMatchObject({ name, key: owner + name, size: bytes.length });
  expect(await digestOf(name)).toBe(sha256(bytes));

  const got = await run(['get', `partwise://${name}`, directory]);
  expect(got.stdout).toContain(`Downloaded partwise://${name} to`);
  expect(got.stdout).toContain('CRC32 verified');
  expect(sha256(readFileSync(join(directory, name.slice(2))))).toBe(sha256(bytes));
});

test('a file gets its own name, a type, metadata and gzip', async () => {
  const { run, path, data } = await serve();
  writeFileSync(path, 'hello');
  const flags = ['--gzip', '--size=5', '--content-type=application/gzip', '--metadata=a=b'];
  expect((await run(['put', path, 'partwise://logs/', ...flags])).stdout).toMatch(
    /^Stored partwise:\/\/logs\/file\.gz \(\d+ B\)\n$/,
  );
  expect(`${gunzipSync(await data.read(`${owner}logs/file.gz`))}`).toBe('hello');
  expect(await data.head(`${owner}logs/file.gz`)).toMatchObject({
    ContentType: 'application/gzip',
    Metadata: { a: 'b' },
  });
});

test("a command's output is stored only if it succeeds, and get prints it", async () => {
  const { run, leftovers } = await serve();
  const put = (script) => run(['put', 'partwise://out', '--', 'sh', '-c', script]);
  expect((await put('echo half; exit 3')).status).toBe(1);
  expect(await leftovers()).toEqual([]);
  expect((await put('echo whole')).status).toBe(0);
  expect(await run(['get', 'partwise://out', '-', '-q'])).toEqual({
    status: 0,
    stdout: 'whole\n',
    stderr: '',
  });
});

test(
  'a guessed type, a list of metadata and --stall-timeout apply',
  { timeout: 25_000 },
  async () => {
    const { run, data } = await serve();
    const flags = ['--content-type=auto', '--metadata=a=1,b=2', '--stall-timeout=2s'];
    s3.inject({ operation: 'UploadPart', times: 1 }, goSilent());
    expect(await run(['put', '-', 'partwise://a.csv', ...flags], 'a,b')).toMatchObject({
      status: 0,
    });
    expect(await data.head(`${owner}a.csv`)).toMatchObject({
      ContentType: 'text/csv',
      Metadata: { a: '1', b: '2' },
    });
    s3.inject({ operation: 'GetObject', times: 1 }, goSilent());
    expect((await run(['get', 'partwise://a.csv', '-', '--stall-timeout=2s'])).stdout).toBe('a,b');
  },
);

test('empty input that nobody named creates an object, but replaces no content', async () => {
  const { run, data } = await serve({ allowReplace: true });
  await data.write(`${owner}backup`, 'the only copy');
  const refused = await run(['put', 'partwise://backup']);
  expect(refused).toMatchObject({ status: 1, stderr: expect.stringContaining('has content') });
  expect(`${await data.read(`${owner}backup`)}`).toBe('the only copy');
  expect((await run(['put', 'partwise://back'])).status).toBe(0);
  expect(await data.read(`${owner}back`)).toHaveLength(0);
});

test.each([[[]], [['--gzip']]])(
  'put --resume %j sends no stored part again after Ctrl-C',
  async (flags) => {
    const { run, start, path, data } = await serve();
    writeFileSync(path, bytes);
    const args = [
      'put',
      path,
      'partwise://file',
      '--resume',
      '--part-size=5M',
      '--concurrency=1',
      ...flags,
    ];
    const refusing = s3.inject({ operation: 'UploadPart', partNumber: 3 }, fail(503, 'SlowDown'));
    const first = start(args);
    await refusing.reached;
    first.signal('SIGINT');
    expect(await first.done).toMatchObject({
      status: 130,
      stderr: expect.stringContaining('run the same command'),
    });
    refusing.remove();

    expect((await run(args)).stdout).toContain('10 MiB from an earlier run');
    expect(s3.requests({ operation: 'UploadPart', partNumber: 1 })).toHaveLength(1);
    const stored = await data.read(`${owner}file`);
    expect(sha256(flags.length ? gunzipSync(stored) : stored)).toBe(sha256(bytes));
  },
);

test('get reads ranges in parallel without the token, through cuts and an expired URL', async () => {
  const { run, path, data } = await serve();
  const large = seededBytes(40 * MiB);
  await data.write(`${owner}file`, large);
  s3.inject({ operation: 'GetObject', nth: 1 }, cutDownload(2 * MiB));
  s3.inject({ operation: 'GetObject', nth: 3 }, fail(403, 'AccessDenied', 'Request has expired'));
  expect((await run(['get', 'partwise://file', path])).stdout).toContain('CRC32 verified');
  expect(sha256(readFileSync(path))).toBe(sha256(large));
  const headers = s3.requests('GetObject').map((it) => it.headers);
  expect(headers.filter((it) => /^bytes=\d+-\d+$/.test(it.range)).length).toBeGreaterThan(2);
  expect(headers.filter((it) => it.authorization)).toEqual([]);
});

test('get --resume goes on after Ctrl-C, and the file appears only when whole', async () => {
  const { run, start, path, data, directory } = await serve();
  await data.write(`${owner}file`, bytes);
  const args = ['get', 'partwise://file', path, '--resume', '--json'];
  const faults = [
    s3.inject({ operation: 'GetObject', where: (it) => 'range' in it.headers }, hold()),
    s3.inject('GetObject', cutDownload(9 * MiB, 'silence')),
  ];
  const first = start(args);
  const sizes = () =>
    readdirSync(directory).map(
      (it) => statSync(join(directory, it), { throwIfNoEntry: false })?.size,
    );
  await until(() => sizes().some((it) => it >= 9 * MiB));
  first.signal('SIGINT');
  expect((await first.done).status).toBe(130);
  expect(readdirSync(directory)).not.toContain('file');
  for (const fault of faults) fault.remove();

  expect(JSON.parse((await run(args)).stdout).resumedBytes).toBeGreaterThan(0);
  expect(sha256(readFileSync(path))).toBe(sha256(bytes));
  expect(readdirSync(directory)).toEqual(['file']);
});

test('get leaves an older file alone if the object changes or is missing', async () => {
  const { run, path, data } = await serve();
  writeFileSync(path, 'older');
  const codeOf = async () =>
    JSON.parse((await run(['get', 'partwise://a?b', path, '--json'])).stderr).error;
  expect(await codeOf()).toMatchObject({ code: 'SOURCE_FAILED', message: 'a?b does not exist.' });
  await data.write(`${owner}a?b`, 'first');
  s3.inject('GetObject', (_, proceed) => data.write(`${owner}a?b`, 'other').then(proceed));
  expect(await codeOf()).toMatchObject({ code: 'SOURCE_CHANGED' });
  expect(readFileSync(path, 'utf8')).toBe('older');
});

test('without a token, requests are signed with the AWS credentials', async () => {
  const seen = [];
  const server = createServer(({ headers }, response) => {
    seen.push(headers.authorization);
    response.writeHead(403).end('{"message":"Forbidden"}');
  }).listen(0, '127.0.0.1');
  onTestFinished(() => void server.close());
  await once(server, 'listening');
  const api = `--api=http://127.0.0.1:${server.address().port}`;
  const { status, stderr } = await partwise.run([
    'get',
    'partwise://file',
    '-',
    api,
    '--region=eu-west-1',
  ]);
  expect([status, stderr]).toEqual([1, expect.stringContaining('403 Forbidden')]);
  expect(seen[0]).toMatch(
    /^AWS4-HMAC-SHA256 Credential=test-access-key\/\d+\/eu-west-1\/execute-api\//,
  );
});

test('what cannot apply is refused by name, before any request', async () => {
  const { run, calls } = await serve();
  const mistakes = [
    ['put - partwise://a --storage-class=GLACIER', '--storage-class works with s3://'],
    ...['acl=private', 'cache-control=a', 'content-encoding=a', 'content-disposition=a'].map(
      (it) => [`put - partwise://a --${it}`, `--${it.split('=')[0]} works with s3://`],
    ),
    ['put - partwise://a --roll-every=5m', '--roll-every works with s3://'],
    ['put - partwise://a --checksum=md5', '--checksum can only be crc32'],
    [`put - partwise://a --endpoint-url=${s3.url}`, 'give the URL in --api'],
    ['put - partwise://a --part-size=1', '--part-size must be'],
    ['put partwise://a s3://bucket/a', 'put cannot read from partwise://'],
    [`put - s3://bucket/a --api=${s3.url}`, '--api needs an address'],
    ['get partwise://a/ . --recursive', '--recursive works with s3://'],
    ['get partwise://a', 'in --api or PARTWISE_API', { PARTWISE_API: '' }],
  ];
  await Promise.all(
    mistakes.map(async ([line, words, env]) => {
      const refusal = { status: 2, stderr: expect.stringContaining(words) };
      expect(await run(line.split(' '), 'x', env), line).toMatchObject(refusal);
    }),
  );
  const anonymous = await run(['get', 'partwise://a'], '', { PARTWISE_TOKEN: undefined });
  expect(anonymous.stderr).toContain('Set PARTWISE_TOKEN, or give AWS credentials.');
  expect(calls()).toEqual([]);
});
