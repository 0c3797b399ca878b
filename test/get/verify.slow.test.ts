import { execFile } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { Readable } from 'node:stream';
import { promisify } from 'node:util';
import { describe, expect, test } from 'vitest';
import { fromFile, verify } from '../../lib/index.js';
import { MiB } from '../support/data.js';
import { flipReplyBit } from '../support/faults.js';
import { useS3 } from '../support/s3.js';
import { bytes, newDownload } from './harness.js';

const s3 = await useS3();

function changedAt(...offsets: number[]) {
  const copy = Buffer.from(bytes);
  for (const offset of offsets) copy[offset] ^= 1;
  return copy;
}

describe.each([
  [false, 'bytes'],
  [true, 'checksum'],
])('with quick: %s', (quick, compared) => {
  test('an equal file or stream passes, and the result says how', async () => {
    const { object, to } = await newDownload(s3);
    writeFileSync(to, bytes);
    for (const source of [fromFile(to), Readable.from([bytes])]) {
      const result = await verify(source, { ...object, quick });
      expect(result).toMatchObject({ size: bytes.length, checked: 'crc32', compared });
    }
    expect(s3.requests({ operation: 'GetObject', key: object.key }).length > 0).toBe(!quick);
  });

  test.each([
    ['the first byte', changedAt(0), 'CHECKSUM_MISMATCH'],
    ['the last byte', changedAt(bytes.length - 1), 'CHECKSUM_MISMATCH'],
    ['a byte fewer', bytes.subarray(0, -1), 'SIZE_MISMATCH'],
    ['a byte more', Buffer.concat([bytes, Buffer.alloc(1)]), 'SIZE_MISMATCH'],
    ['nothing', Buffer.alloc(0), 'SIZE_MISMATCH'],
  ])('%s is found', async (_, other, code) => {
    const { object } = await newDownload(s3);
    for (const source of [other, Readable.from([other])]) {
      await expect(verify(source, { ...object, quick })).rejects.toMatchObject({ code });
    }
  });

  test('an error in onProgress is REJECTED', async () => {
    const { object } = await newDownload(s3);
    const running = verify(bytes, { ...object, quick, onProgress: () => JSON.parse('{') });
    await expect(running).rejects.toMatchObject({ code: 'REJECTED' });
  });

  test('a missing object or file is an error', async () => {
    const { object, to } = await newDownload(s3);
    await expect(verify(bytes, { ...object, key: 'none', quick })).rejects.toThrow(/not exist/);
    await expect(verify(fromFile(`${to}.none`), { ...object, quick })).rejects.toMatchObject({
      code: 'SOURCE_FAILED',
    });
  });
});

test('every difference is named, and near ones are joined', async () => {
  const { object } = await newDownload(s3);
  const other = changedAt(5, 9, MiB - 1, MiB, 3 * MiB, 5 * MiB);
  await expect(verify(other, object)).rejects.toMatchObject({
    message: expect.stringContaining('bytes 5-9, bytes 1048575-1048576, byte 3145728 and 1 more.'),
    differences: [
      { start: 5, end: 10 },
      { start: MiB - 1, end: MiB + 1 },
      { start: 3 * MiB, end: 3 * MiB + 1 },
      { start: 5 * MiB, end: 5 * MiB + 1 },
    ],
  });
});

test('a source that equals a damaged object does not pass', async () => {
  const { object } = await newDownload(s3);
  s3.inject({ operation: 'GetObject', nth: 1 }, flipReplyBit());
  await expect(verify(changedAt(0), object)).rejects.toThrow(/the stored object is damaged/);
});

test('quick says so when it could compare only the sizes', async () => {
  const { object } = await newDownload(s3);
  s3.inject('HeadObject', async (_, proceed) => {
    const reply = await proceed();
    const kept = Object.entries(reply.headers).filter(([name]) => !/checksum/i.test(name));
    const headers = { ...Object.fromEntries(kept), 'x-amz-server-side-encryption': 'aws:kms' };
    return { ...reply, headers };
  });
  const result = await verify(changedAt(0), { ...object, quick: true });
  expect(result).toMatchObject({ checked: 'none', compared: 'size' });
});

test('a program whose source can never end fails, and does not exit as if it matched', async () => {
  const { key } = await newDownload(s3, Buffer.from('text'));
  const program = `
    import { PassThrough } from 'node:stream';
    import { verify } from './lib/index.ts';
    verify(new PassThrough(), { bucket: '${s3.bucket}', key: '${key}' });`;
  const args = ['--import', 'tsx', '--input-type=module', '--eval', program];
  await expect(promisify(execFile)(process.execPath, args, { env: s3.env })).rejects.toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/source was never ended/),
  });
});
