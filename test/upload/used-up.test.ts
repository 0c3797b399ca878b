// A program that retries an upload often hands over the source that the first attempt has read.
import { spawnSync } from 'node:child_process';
import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { expect, test } from 'vitest';
import { concat, createUploadStream, ndjson, upload } from '../../lib/index.js';
import { fail } from '../support/faults.js';
import { failureOf, useUploads } from './setup.js';

const { s3, options, stores, expectStored } = await useUploads();

async function* rows() {
  yield* ['one', 'two'];
}
const stream = () => Readable.from(rows());

test.each([
  ['a generator', rows, upload],
  ["an array's iterator", () => ['one', 'two'].values(), upload],
  ['a generator in ndjson', rows, (it, to) => upload(ndjson(it), to)],
  ['a generator of sources', rows, (it, to) => upload(concat(it), to)],
  ['a generator among sources', rows, (it, to) => upload(concat(['first', it]), to)],
  ['a piped stream', stream, (it, to) => it.pipe(createUploadStream(to)).result],
  ['a stream in a pipeline', stream, (it, to) => pipeline(it, createUploadStream(to))],
])('a retry with %s that the first attempt used up keeps the older object', async (_, make, go) => {
  const [key, source] = [s3.key(), make()];
  await s3.write(key, 'older');
  s3.inject({ operation: 'PutObject', times: 1 }, fail(403, 'AccessDenied'));
  expect((await failureOf(go(source, options(key)))).code).toBe('ACCESS_DENIED');
  expect((await failureOf(go(source, options(key)))).message).toMatch(/already been read/);
  expect(`${await s3.read(key)}`).toBe('older');
});

test('of two uploads of one generator, the first gets all of it and the second fails', async () => {
  const [key, source] = [s3.key(), rows()];
  const outcomes = await Promise.allSettled(
    [key, s3.key()].map((it) => upload(source, options(it))),
  );
  expect(outcomes.map((it) => it.status)).toEqual(['fulfilled', 'rejected']);
  await expectStored(key, 'onetwo');
});

test('a web stream is refused once it is used up, but not if some of it is left', async () => {
  const [usedUp, begun] = [0, 1].map(() => ReadableStream.from(rows()));
  await usedUp.pipeTo(new WritableStream());
  const error = await failureOf(upload(usedUp, options(s3.key())));
  expect(error.message).toMatch(/already been read/);

  const reader = begun.getReader();
  await reader.read();
  reader.releaseLock();
  await stores(begun, 'two');
});

test('an iterable that rewinds itself can be stored again', async () => {
  const rewinding = {
    left: [],
    next: () => ({ done: rewinding.left.length === 0, value: rewinding.left.shift() }),
    [Symbol.iterator]: () => Object.assign(rewinding, { left: ['one', 'two'] }),
  };
  await stores(rewinding, 'onetwo');
  await stores(rewinding, 'onetwo');
});

test.each([
  ['an upload, is refused', '', 'SOURCE_FAILED'],
  ['a series, is read on', 'first.windDown();', 'opened'],
])('standard input, after %s', (_, windDown, expected) => {
  const program = `
    const { fromStdin } = await import('./lib/sources/files/pipe.ts');
    const first = await fromStdin().open({});
    await first.more();
    ${windDown}
    await first.close();
    const again = async () => (await fromStdin().open({})).close();
    console.log(await again().then(() => 'opened', (error) => error.code));`;
  const args = ['--import', 'tsx', '--input-type=module', '--eval', program];
  const { stdout } = spawnSync(process.execPath, args, { input: 'one', encoding: 'utf8' });
  expect(stdout.trim()).toBe(expected);
});
