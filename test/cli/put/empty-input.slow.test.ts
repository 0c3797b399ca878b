import { gunzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { uploadNothing } from '../../../lib/cli/put/empty-input.js';
import { quirksOf } from '../../../lib/s3/quirks.js';
import { MiB, seededBytes, sha256 } from '../../support/data.js';
import { fail } from '../../support/faults.js';
import { ignoreConditions } from '../../support/other-stores.js';
import { usePartwise } from '../partwise.js';

const { s3, at, run, start, shell } = await usePartwise();
/** As long as an empty gzip file. */
const BACKUP = 'twenty bytes of data';

async function backup(content = BACKUP) {
  const key = s3.key();
  await s3.write(key, content);
  return key;
}

async function expectRefusal({ status, stderr }, key) {
  expect(String(await s3.read(key))).toBe(BACKUP);
  expect(stderr).toContain('give - as the source');
  expect(status).toBe(1);
}

test.each([
  'true | partwise put $UNSET "$1"',
  'partwise put $UNSET "$1" < /dev/null',
  'partwise put $UNSET "$1" <&-',
  'partwise put $UNSET "$1" --gzip < /dev/null',
  'partwise put $UNSET "$1" --resume < /dev/null',
])('%s leaves the object as it is', async (script) => {
  const key = await backup();
  await expectRefusal(await shell(script, at(key)).done, key);
});

test('with -, empty input replaces the object', async () => {
  const key = await backup();
  expect((await run(['put', '-', at(key)])).status).toBe(0);
  expect(String(await s3.read(key))).toBe('');
});

test('input that is not empty replaces the object, with no extra request', async () => {
  const key = await backup();
  await run(['put', at(key)], 'new');
  expect(String(await s3.read(key))).toBe('new');
  expect(s3.requests().map((it) => it.operation)).toEqual(['PutObject']);
});

test.each([
  [[], (bytes) => bytes],
  [['--gzip'], gunzipSync],
])('with %j, empty input creates an object, and replaces an empty one', async (flags, decode) => {
  const key = s3.key();
  for (const attempt of ['1', '2']) {
    expect((await run(['put', at(key), '--metadata', `run=${attempt}`, ...flags])).status).toBe(0);
  }
  expect(decode(await s3.read(key))).toHaveLength(0);
  expect((await s3.head(key)).Metadata.run).toBe('2');
});

test.each([
  ['was absent', () => s3.key()],
  ['was empty', () => backup('')],
])('a writer that fills an object that %s at the check is not overwritten', async (_, prepare) => {
  const key = await prepare();
  s3.inject('PutObject', (_, proceed) => s3.write(key, BACKUP).then(proceed));
  await expectRefusal(await run(['put', at(key)]), key);
});

test('an object that may not be read is kept, even by a store that ignores conditions', async () => {
  const key = await backup();
  s3.inject('HeadObject', fail(403, 'AccessDenied'));
  s3.inject('PutObject', ignoreConditions());
  await expectRefusal(await run(['put', at(key)]), key);
});

test('where conditions are known to hold, a write-only caller can create an empty object, and replace none', async () => {
  s3.inject('HeadObject', fail(403, 'AccessDenied'));
  const store = (key) => uploadNothing({ client: s3.client, bucket: s3.bucket, key }, quirksOf());
  expect(await s3.read((await store(s3.key())).key)).toHaveLength(0);
  const key = await backup();
  await expect(store(key)).rejects.toThrow('give - as the source');
  expect(String(await s3.read(key))).toBe(BACKUP);
});

test('empty input spares the parts that an earlier run kept', async () => {
  const [key, bytes] = [s3.key(), seededBytes(6 * MiB)];
  const args = ['put', at(key), '--resume', '--part-size', '5M', '--json'];
  s3.inject({ operation: 'CompleteMultipartUpload', times: 1 }, fail(403, 'AccessDenied'));
  await run(args, bytes);
  expect((await run(args)).status).toBe(1);
  expect(JSON.parse((await run(args, bytes)).stdout).resumedBytes).toBe(bytes.length);
  expect(sha256(await s3.read(key))).toBe(sha256(bytes));
});

test('--idle-timeout ends a silent pipe, and the message names the flag', async () => {
  const key = await backup();
  const { child, done } = start(['put', at(key), '--idle-timeout', '50ms']);
  child.stdin.write('start');
  expect(await done).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('raise --idle-timeout'),
  });
  expect(String(await s3.read(key))).toBe(BACKUP);
});

test("a folder's marker is no source, but an object with content under such a key is", async () => {
  const [key, folder] = [await backup(), `${s3.key()}/`];
  await s3.write(folder, '');
  const { status, stderr } = await run(['put', at(folder), at(key)]);
  expect(String(await s3.read(key))).toBe(BACKUP);
  expect({ status, stderr }).toEqual({ status: 1, stderr: expect.stringContaining('is a folder') });

  await s3.write(folder, 'content');
  expect((await run(['put', at(folder), at(key)])).status).toBe(0);
  expect(String(await s3.read(key))).toBe('content');
});
