import { once } from 'node:events';
import { Writable } from 'node:stream';
import { PutObjectCommand } from '@aws-sdk/client-s3';
import { expect, test } from 'vitest';
import { Attempt } from '../../lib/core/attempt.js';
import { systemClock } from '../../lib/core/clock.js';
import { payloadOf } from '../../lib/s3/request/payload.js';
import { seededBytes, seededChunks, sha256 } from '../support/data.js';
import { fail } from '../support/faults.js';
import { PART, useUploads } from '../upload/setup.js';

const { s3, stores } = await useUploads({ tls: true });
const bytes = seededBytes(3 * PART);

test('over TLS parts go unsigned on one kept connection, with a signed CRC and no Expect', async () => {
  const sockets = new Set();
  s3.inject({}, (request, proceed) => (sockets.add(request.socket), proceed()));
  await stores(seededChunks(bytes.length), bytes, { concurrency: 1 });
  const parts = s3
    .requests('UploadPart')
    .map(({ headers }) => [
      headers['x-amz-content-sha256'],
      /SignedHeaders=\S*x-amz-checksum-crc32/.test(headers.authorization),
      headers.expect,
    ]);
  expect(parts).toEqual(Array(3).fill(['UNSIGNED-PAYLOAD', true, undefined]));
  expect(sockets.size).toBe(1);
});

test('a request ends, and frees its socket, though no drain follows its last slice', async () => {
  const attempt = new Attempt({ number: 1, clock: systemClock, stallTimeoutMs: 1000 });
  const body = { size: 2 * PART, slices: () => [bytes.subarray(0, 2 * PART)] };
  const request = new Writable({ write: () => undefined });
  const stream = payloadOf(body, attempt).body.open();
  stream.pipe(request);
  await once(stream, 'end');
  expect([request.writableEnded, request.writableLength]).toEqual([true, body.size]);
});

test('a single put is signed even over TLS, and a part when asked', async () => {
  await stores('text', 'text');
  await stores(bytes, bytes, { signPayload: true, concurrency: 1 });
  const hashes = s3
    .requests({ operation: ['PutObject', 'UploadPart'] })
    .map((it) => it.headers['x-amz-content-sha256']);
  expect(hashes.slice(0, 2)).toEqual([sha256('text'), sha256(bytes.subarray(0, PART))]);
});

test('checksum none sends none', async () => {
  await stores(bytes, bytes, { checksum: 'none' });
  const names = s3.requests().flatMap((it) => Object.keys(it.headers));
  expect(names.filter((name) => /checksum|md5/.test(name))).toEqual([]);
});

test.each(['SHA1', 'SHA256'])('params can ask for %s', async (ChecksumAlgorithm) => {
  for (const content of [bytes, Buffer.from('text')]) {
    const { key } = await stores(content, content, { params: { ChecksumAlgorithm } });
    expect(await s3.head(key)).toHaveProperty(`Checksum${ChecksumAlgorithm}`, expect.any(String));
  }
});

test('the client’s middleware applies, and the client behaves afterwards as it did before', async () => {
  const client = s3.createClient({ cacheMiddleware: true });
  client.middlewareStack.add(
    (next) => (args) => ((args.request.headers['x-trace'] = 'on'), next(args)),
    { step: 'build' },
  );
  const before = client.middlewareStack.identify();
  await stores(bytes, bytes, { client });
  await stores('text', 'text', { client });
  expect(new Set(s3.requests().map((it) => it.headers['x-trace']))).toEqual(new Set(['on']));
  expect(client.middlewareStack.identify()).toEqual(before);

  s3.inject({ operation: 'PutObject', times: 1 }, fail());
  const put = await client.send(
    new PutObjectCommand({ Bucket: s3.bucket, Key: s3.key(), Body: 'x' }),
  );
  expect([put.$metadata.attempts, put.ChecksumCRC32]).toEqual([2, expect.any(String)]);
});
