import { runInNewContext } from 'node:vm';
import { expect, test } from 'vitest';
import { messageOf, PartwiseError, StoreError } from '../../lib/core/errors.js';
import * as copy from '../../lib/core/errors.ts?copy';
import { Source } from '../../lib/sources/source.js';
import { upload } from '../../lib/upload/upload.js';
import { useS3 } from '../support/s3.js';

const s3 = await useS3();

test('an error is an instance of the same classes in another copy, and of no others', () => {
  class Own extends PartwiseError {}
  const kinds = (it) => [PartwiseError, StoreError, Own].map((type) => it instanceof type);
  expect(copy.PartwiseError).not.toBe(PartwiseError);
  expect(kinds(new copy.PartwiseError('ABORTED', ''))).toEqual([true, false, false]);
  expect(kinds(new copy.StoreError('STORE_FAILED', '', {}))).toEqual([true, true, false]);
  expect(kinds(new Own('ABORTED', ''))).toEqual([true, false, true]);
  for (const it of [new Error(), null, 'text']) expect(kinds(it)).toEqual([false, false, false]);
});

test('an error from another realm gives its message', () => {
  expect(messageOf(runInNewContext('new Error("why")'))).toBe('why');
  expect(messageOf(runInNewContext('new AggregateError([new Error("why")])'))).toBe('why');
});

test('an input that answers with promises from another realm is stored whole', async () => {
  const later = runInNewContext('async (value) => value');
  const bytes = [1, 2, 3];
  const source = new Source(() => ({
    more: () => later(bytes.length > 0),
    readInto: (target) => later(target.fill(bytes.shift(), 0, 1) && 1),
    close: async () => undefined,
  }));
  const key = s3.key();
  await upload(source, { client: s3.client, bucket: s3.bucket, key, idleTimeoutMs: 60_000 });
  expect([...(await s3.read(key))]).toEqual([1, 2, 3]);
});
