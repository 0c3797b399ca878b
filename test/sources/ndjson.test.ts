import { PassThrough, Readable } from 'node:stream';
import { setImmediate, setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { ndjson, upload } from '../../lib/index.js';
import { fail } from '../support/faults.js';
import { useS3 } from '../support/s3.js';

const s3 = await useS3();
const target = () => ({ client: s3.client, bucket: s3.bucket, key: s3.key() });
const stored = async (source) => String(await s3.read((await upload(source, target())).key));

const records = [{ id: 1, note: 'two\nlines 😀' }, 'text', [2], 0, false];
const lines = '{"id":1,"note":"two\\nlines 😀"}\n"text"\n[2]\n0\nfalse\n';

test.each([
  ['an array', () => records],
  ['an async iterable', () => Readable.from(records)[Symbol.asyncIterator]()],
  ['a stream', () => Readable.from(records)],
  ['a web stream', () => ReadableStream.from(records)],
])('%s of records becomes one line each', async (_, make) => {
  expect(await stored(ndjson(make()))).toBe(lines);
});

test('no records make an empty object', async () => {
  expect(await stored(ndjson([]))).toBe('');
});

test('an async _read over pages, some empty and some late, gives each row once', async () => {
  const pages = Array.from({ length: 60 }, (_, page) =>
    Array.from({ length: (page % 4) * 300 }, (_, row) => ({ page, row })),
  );
  const left = [...pages];
  const rows = new Readable({
    objectMode: true,
    async read() {
      let page;
      do page = await sleep(left.length % 3, left.shift());
      while (page?.length === 0);
      for (const row of page ?? [null]) this.push(row);
    },
  });
  const expected = pages.flat().map((row) => `${JSON.stringify(row)}\n`);
  expect(await stored(ndjson(rows))).toBe(expected.join(''));
});

const circular = {};
circular.self = circular;

test.each([
  ['undefined', undefined],
  ['a function', () => 1],
  ['a BigInt', { id: 1n }],
  ['a circle', circular],
  ['a promise', Promise.resolve(1)],
])('%s is named by its position, and the records are closed', async (_, bad) => {
  let closed = false;
  function* cursor() {
    try {
      yield* [null, {}, bad, {}];
    } finally {
      closed = true;
    }
  }
  const options = target();
  const error = await upload(ndjson(cursor()), options).catch((error) => error);
  expect(error.code).toBe('SOURCE_FAILED');
  expect(error.message).toContain('Record 3 ');
  expect(closed).toBe(true);
  expect(await s3.exists(options.key)).toBe(false);
});

test('an idle stream of records is destroyed when the store fails', async () => {
  s3.inject('CreateMultipartUpload', fail(403, 'AccessDenied'));
  const rows = new PassThrough({ objectMode: true });
  rows.write('x'.repeat(9_000_000));
  await expect(stored(ndjson(rows))).rejects.toMatchObject({ code: 'ACCESS_DENIED' });
  expect(rows.destroyed).toBe(true);
});

test('a stream that fails before the upload begins fails the upload', async () => {
  const rows = new PassThrough({ objectMode: true });
  const source = ndjson(rows);
  rows.destroy(new Error('connection lost'));
  await setImmediate();
  await expect(stored(source)).rejects.toThrow('connection lost');
});

test.each(['text', Buffer.from('{}'), { id: 1 }, null])(
  '%o is not a series of records',
  (value) => {
    expect(() => ndjson(value)).toThrow(/takes an array/);
  },
);
