import { Readable } from 'node:stream';
import { GetObjectCommand } from '@aws-sdk/client-s3';
import { expect, test } from 'vitest';
import { upload } from '../../lib/index.js';
import { seededBytes } from '../support/data.js';
import * as faults from '../support/faults.js';
import { PART, useUploads } from '../upload/setup.js';

const { s3, options } = await useUploads();
const bytes = seededBytes(PART);

test('200 parts get through when one request in five fails', async () => {
  const kinds = [faults.fail(500), faults.fail(503, 'SlowDown'), faults.reset()];
  const struck = s3.inject({ every: 5 }, (...args) => kinds[struck.hits % 3](...args));
  const key = s3.key();
  // Each part is its number and then the same bytes, which are cheap to make and to compare.
  const rest = bytes.subarray(4, PART);
  const numbers = Array.from({ length: 200 }, (_, n) => `${1000 + n}`);
  const chunks = numbers.flatMap((number) => [Buffer.from(number), rest]);
  const { parts } = await upload(Readable.from(chunks), options(key, { signPayload: false }));

  // Asked for as a range, the object comes without the CRC that the SDK would compute again.
  const whole = new GetObjectCommand({ Bucket: s3.bucket, Key: key, Range: 'bytes=0-' });
  const { Body } = await s3.observer.send(whole);
  for await (let chunk of Body) {
    while (chunk.length > 0) {
      const length = Math.min(chunk.length, chunks[0].length);
      if (chunk.compare(chunks[0], 0, length, 0, length) !== 0) expect.fail('The bytes differ.');
      [chunk, chunks[0]] = [chunk.subarray(length), chunks[0].subarray(length)];
      if (chunks[0].length === 0) chunks.shift();
    }
  }
  expect(chunks.length).toBe(0);
  expect([parts, struck.hits >= 49]).toEqual([200, true]);
}, 180_000);
