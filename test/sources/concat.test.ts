import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createReadStream, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { PassThrough, Readable } from 'node:stream';
import { setImmediate } from 'node:timers/promises';
import { expect, onTestFinished, test, vi } from 'vitest';
import { concat, createPushSource, fromFile, ndjson, upload } from '../../lib/index.js';
import { useS3 } from '../support/s3.js';
import { tempDirectory } from '../support/temp.js';

const s3 = await useS3();
const target = () => ({ client: s3.client, bucket: s3.bucket, key: s3.key() });
const stored = async (source) => String(await s3.read((await upload(source, target())).key));

test('thousands of streams are joined, some empty and some late', async () => {
  const onWarning = vi.fn();
  process.on('warning', onWarning);
  onTestFinished(() => void process.off('warning', onWarning));
  const texts = Array.from({ length: 5000 }, (_, i) => (i % 3 === 0 ? '' : `${i},`));
  const streams = texts.map((text, i) => {
    const stream = new PassThrough();
    if (i % 500 === 0) setTimeout(() => stream.end(text), (5000 - i) / 25);
    else stream.end(text);
    return stream;
  });
  expect(await stored(concat(streams))).toBe(texts.join(''));
  expect(onWarning).not.toHaveBeenCalled();
});

test('every kind of source can be joined', async () => {
  const path = join(tempDirectory(), 'file');
  writeFileSync(path, 'd');
  const pushed = createPushSource();
  pushed.push('f');
  pushed.end();
  const sources = ['a', Buffer.from('b'), new Blob(['c']), fromFile(path), ['e'], pushed];
  expect(await stored(concat([...sources, concat([]), concat([ndjson([1])])]))).toBe('abcdef1\n');
});

test('a source is neither made nor read until the one before it has ended', async () => {
  const events = [];
  function* member(name) {
    events.push(`read ${name}`);
    yield name;
    events.push(`end ${name}`);
  }
  async function* members() {
    yield concat([Readable.from(member('a')), Readable.from(member('b'))]);
    events.push('make c');
    yield member('c');
  }
  expect(await stored(concat(members()))).toBe('abc');
  expect(events.join()).toBe('read a,end a,read b,end b,make c,read c,end c');
});

test("a child's output is kept though the child exits before it is read", async () => {
  const first = new PassThrough();
  const child = spawn(process.execPath, ['-p', '"child"']);
  const storing = stored(concat([first, child.stdout]));
  await once(child, 'exit');
  await setImmediate();
  first.end('first ');
  expect(await storing).toBe('first child\n');
});

test.each([
  ['a stream', () => createReadStream(join(tempDirectory(), 'missing'))],
  ['a stream of records', () => ndjson(createReadStream(join(tempDirectory(), 'missing')))],
  ['a nested stream', () => concat([createReadStream(join(tempDirectory(), 'missing'))])],
])('%s that fails while it waits fails the whole at once, and all are closed', async (_, make) => {
  const [idle, later, pushed] = [new PassThrough(), new PassThrough(), createPushSource()];
  const options = target();
  const error = await upload(concat([idle, make(), later, pushed]), options).catch((it) => it);
  expect(error.code).toBe('SOURCE_FAILED');
  expect(error.message).toMatch(/^Source 2 .*ENOENT/);
  expect([idle.destroyed, later.destroyed, pushed.signal.aborted]).toEqual([true, true, true]);
  expect(await s3.exists(options.key)).toBe(false);
});

test('a source that fails while it is read ends the generator of sources', async () => {
  let closed = false;
  function* members() {
    try {
      yield 'a';
      yield new PassThrough().destroy(new Error('broken'));
      yield 'c';
    } finally {
      closed = true;
    }
  }
  await expect(stored(concat(members()))).rejects.toThrow('broken');
  expect(closed).toBe(true);
});

test('a stream that is made after the upload was cancelled is destroyed', async () => {
  const controller = new AbortController();
  const late = new PassThrough();
  async function* members() {
    controller.abort();
    yield await setImmediate(late);
  }
  const uploading = upload(concat(members()), { ...target(), signal: controller.signal });
  await expect(uploading).rejects.toMatchObject({ code: 'ABORTED' });
  await vi.waitFor(() => expect(late.destroyed).toBe(true));
});

test('what is not a source is named by its position, and what is not a list is refused', async () => {
  await expect(stored(concat(['a', 42]))).rejects.toThrow(/Source 2 .*number/);
  expect(() => concat('ab')).toThrow(/takes an array/);
});
