import { once } from 'node:events';
import { symlinkSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { GetObjectTaggingCommand } from '@aws-sdk/client-s3';
import { expect, onTestFinished, test } from 'vitest';
import { MiB, seededBytes, sha256 } from '../../support/data.js';
import { fail } from '../../support/faults.js';
import { tempDirectory } from '../../support/temp.js';
import { usePartwise } from '../partwise.js';

const { s3, at, run, start, shell } = await usePartwise();
const bytes = seededBytes(11 * MiB);

function fileOf(content, name = 'data.bin') {
  const path = join(tempDirectory(), name);
  writeFileSync(path, content);
  return path;
}

test('standard input is stored under the literal key, and only one line of result is printed', async () => {
  const key = s3.key('a b+c%20?x=1#日本');
  const outcome = await run(['put', at(key), '--part-size', '5 mb'], bytes);
  expect(outcome).toEqual({
    status: 0,
    stdout: `Stored ${at(key)} (11 MiB, 3 parts)\n`,
    stderr: '',
  });
  expect(sha256(await s3.read(key))).toBe(sha256(bytes));
});

test('the flags describe the object, and a target that ends in / gets the name of the file', async () => {
  const folder = s3.key('');
  const { stdout } = await run([
    ...['--json', 'put', fileOf('hello', 'a.txt'), at(folder), '--content-type', 'text/plain'],
    ...['--metadata', 'from=a=b', '--metadata', 'by=me', '--tag', 'a b=c+d', '--tag', 'e='],
    ...['--storage-class', 'standard_ia', '--sse', 'AES256', '--checksum', 'sha256'],
  ]);
  const key = `${folder}a.txt`;
  expect(JSON.parse(stdout)).toMatchObject({ bucket: s3.bucket, key, size: 5, parts: 1 });
  expect(await s3.head(key)).toMatchObject({
    ContentType: 'text/plain',
    Metadata: { from: 'a=b', by: 'me' },
    StorageClass: 'STANDARD_IA',
    ServerSideEncryption: 'AES256',
    ChecksumSHA256: Buffer.from(sha256('hello'), 'hex').toString('base64'),
  });
  const { TagSet } = await s3.client.send(
    new GetObjectTaggingCommand({ Bucket: s3.bucket, Key: key }),
  );
  expect(TagSet).toEqual([
    { Key: 'a b', Value: 'c+d' },
    { Key: 'e', Value: '' },
  ]);
});

test.each([
  ['a symlink', 'partwise put "$1.link" "$2"'],
  ['a FIFO', 'mkfifo "$1.fifo"; cat "$1" > "$1.fifo" & partwise put "$1.fifo" "$2"'],
  ['/dev/stdin', 'cat "$1" | partwise put /dev/stdin "$2"'],
  ['a redirected file', 'partwise put - "$2" < "$1"'],
])('%s gives its real content', async (_, script) => {
  const content = bytes.subarray(0, 2 * MiB + 1);
  const [key, path] = [s3.key(), fileOf(content)];
  symlinkSync(path, `${path}.link`);
  expect(await shell(script, path, at(key)).done).toMatchObject({ status: 0, stderr: '' });
  expect(sha256(await s3.read(key))).toBe(sha256(content));
});

test('the output of a command is stored, and its flags are its own', async () => {
  const key = s3.key();
  const outcome = await run(['put', '-q', at(key), '--', 'printf', '%s,', '--json', '--', '$HOME']);
  expect(outcome).toEqual({ status: 0, stdout: '', stderr: '' });
  expect(String(await s3.read(key))).toBe('--json,--,$HOME,');
});

test("the manual's form for a pipeline stores nothing if its first command fails", async () => {
  const key = s3.key();
  const pipeline = ['bash', '-o', 'pipefail', '-c', '(echo half; exit 3) | cat'];
  expect((await run(['put', at(key), '--', ...pipeline])).status).toBe(1);
  expect(await s3.exists(key)).toBe(false);
});

test('a command that fails after its output leaves the older object', async () => {
  const key = s3.key();
  await s3.write(key, 'older');
  const outcome = await run(['put', at(key), '--', 'sh', '-c', 'cat "$0"; exit 3', fileOf(bytes)]);
  expect(outcome).toMatchObject({ status: 1, stderr: expect.stringContaining('status 3') });
  expect(String(await s3.read(key))).toBe('older');
  expect(await s3.openUploads(key)).toEqual([]);
});

test('an object is copied, through gzip and at a limited rate', async () => {
  const [from, folder] = [s3.key('dump.sql'), s3.key('')];
  await s3.write(from, 'select 1;');
  await run(['put', at(from), at(folder), '--gzip', '--rate', '1MiB/s']);
  expect(String(gunzipSync(await s3.read(`${folder}dump.sql.gz`)))).toBe('select 1;');
});

test('a URL is downloaded, and its secrets are never printed', async () => {
  const server = createServer(({ url }, reply) =>
    reply.writeHead(url.includes('gone') ? 404 : 200).end('web'),
  );
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  const url = (path) => `http://me:secret@127.0.0.1:${server.address().port}/${path}?token=secret`;
  const folder = s3.key('');

  const outcomes = await Promise.all([
    run(['put', url('a%20b.txt'), at(folder)]),
    run(['put', url('gone'), at(folder)]),
    run([url('mistaken')]),
  ]);
  expect(outcomes.map((it) => it.status)).toEqual([0, 1, 2]);
  expect(JSON.stringify(outcomes)).not.toContain('secret');
  expect(String(await s3.read(`${folder}a b.txt`))).toBe('web');
});

test('--profile silently overrides keys in the environment, and AWS_PROFILE does not', async () => {
  const profile = '[backup]\naws_access_key_id = of-the-profile\naws_secret_access_key = secret';
  const env = { AWS_SHARED_CREDENTIALS_FILE: fileOf(profile) };
  const [flagged, named] = [s3.key(), s3.key()];
  const outcomes = await Promise.all([
    run(['put', at(flagged), '--profile', 'backup'], 'data', env),
    run(['put', at(named)], 'data', { ...env, AWS_PROFILE: 'backup' }),
  ]);
  expect(outcomes).toMatchObject(Array(2).fill({ status: 0, stderr: '' }));
  const signatureOf = (key) => s3.requests({ key })[0].headers.authorization;
  expect(signatureOf(flagged)).toContain('=of-the-profile/');
  expect(signatureOf(named)).toContain('=test-access-key/');
});

test.each([
  ['--profile', ['--profile', 'ofice'], {}],
  ['AWS_PROFILE', [], { AWS_PROFILE: 'ofice' }],
])("a mistyped %s is refused, though the container's role would do", async (name, flags, named) => {
  const role = { AccessKeyId: 'role', SecretAccessKey: 's', Token: 't', Expiration: '2999-01-01' };
  const server = createServer((_, response) => response.end(JSON.stringify(role)));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  const key = s3.key();
  const outcome = await run(['put', at(key), ...flags], 'data', {
    AWS_ACCESS_KEY_ID: undefined,
    AWS_SECRET_ACCESS_KEY: undefined,
    AWS_CONTAINER_CREDENTIALS_FULL_URI: `http://127.0.0.1:${server.address().port}/`,
    // Without the word `profile`, a section of the config file is no profile.
    AWS_CONFIG_FILE: fileOf('[profile office]\nregion = x\n[ofice]\nregion = y'),
    ...named,
  });
  expect(outcome).toMatchObject({
    status: 2,
    stderr: `partwise: ${name} is "ofice", but the AWS config has no such profile.\n`,
  });
  expect(s3.requests({ key })).toEqual([]);
});

test.each([
  ['AWS_CONFIG_FILE', '[profile empty] # no settings'],
  ['AWS_SHARED_CREDENTIALS_FILE', '[empty]'],
])('a profile that is only a heading in %s exists', async (variable, heading) => {
  const env = { [variable]: fileOf(heading), AWS_PROFILE: 'empty' };
  expect(await run(['put', at(s3.key())], 'data', env)).toMatchObject({ status: 0, stderr: '' });
});

test('--size and --if-not-exists refuse, and the error is JSON under --json', async () => {
  const key = s3.key();
  await s3.write(key, 'older');
  const outcomes = await Promise.all([
    run(['put', at(key), '--json', '--size', '1K'], 'short'),
    run(['put', at(key), '--json', '--if-not-exists'], 'newer'),
  ]);
  expect(outcomes.map((it) => [it.status, it.stdout, JSON.parse(it.stderr).error.code])).toEqual([
    [1, '', 'SIZE_MISMATCH'],
    [1, '', 'ALREADY_EXISTS'],
  ]);
  expect(String(await s3.read(key))).toBe('older');
});

test("an error from the store ends the command while its input is still open, and the store's message is escaped", async () => {
  s3.inject('CreateMultipartUpload', fail(403, 'AccessDenied', 'No\u009b2J'));
  const { child, done } = start(['put', at(s3.key('\x1b[2J'))]);
  child.stdin.write(bytes);
  const { status, stderr } = await done;
  expect(status).toBe(1);
  expect(stderr).toMatch(/^partwise: [ -~]*\\u001b\[2J[ -~]*No\\u009b2J[ -~]*\n$/);
});

test('retries that go on are mentioned once, and a closed standard output is no failure', async () => {
  const key = s3.key();
  s3.inject({ operation: 'PutObject', times: 3 }, fail(500));
  const { child, done } = start(['put', at(key)]);
  child.stdout.destroy();
  child.stdin.end('data');
  expect(await done).toMatchObject({
    status: 0,
    stderr: expect.stringMatching(/^Retrying.* 500 .*\n$/),
  });
  expect(String(await s3.read(key))).toBe('data');
});
