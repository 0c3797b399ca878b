// The Fetch handler gives web streams and TypeErrors, and undoes a Content-Encoding.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { gzipSync } from 'node:zlib';
import { PutObjectCommand } from '@aws-sdk/client-s3';
import { FetchHttpHandler } from '@smithy/fetch-http-handler';
import { describe, expect, test } from 'vitest';
import * as partwise from '../../lib/index.js';
import { MiB, seededBytes, sha256 } from '../support/data.js';
import { cutDownload, fail, flipReplyBit, reset } from '../support/faults.js';
import { useS3 } from '../support/s3.js';
import { tempDirectory } from '../support/temp.js';

const s3 = await useS3();
const { bucket } = s3;
const client = s3.createClient({ requestHandler: new FetchHttpHandler() });
const quickly = { retry: { maxDelayMs: 5 }, stallTimeoutMs: 5000 };
const bytes = seededBytes(6 * MiB);

async function stored(Body, ContentEncoding?, key = s3.key()) {
  await s3.observer.send(new PutObjectCommand({ Bucket: bucket, Key: key, Body, ContentEncoding }));
  return { client, bucket, key };
}

/** Each gives the bytes that it read. */
const readers = {
  async fromObject(object) {
    const key = s3.key();
    const target = { client: s3.client, bucket, key, ...quickly };
    await partwise.upload(partwise.fromObject(object), target);
    return s3.read(key);
  },
  async download(object) {
    const to = join(tempDirectory(), 'file');
    await partwise.download({ ...object, to, maxMemory: 4 * MiB, ...quickly });
    return readFileSync(to);
  },
  createDownloadStream: (object) =>
    buffer(partwise.createDownloadStream({ ...object, ...quickly })),
};

describe.each(Object.entries(readers))('%s', (_, read) => {
  test.each([
    ['an empty object', Buffer.alloc(0), undefined],
    ['a large object', bytes, undefined],
    ['an encoded object, as it is stored', gzipSync(bytes), 'gzip'],
  ])('reads %s', async (_, content, encoding) => {
    expect(sha256(await read(await stored(content, encoding)))).toBe(sha256(content));
  });

  test.each([
    ['a reset', reset()],
    ['a body that breaks off', cutDownload(1000)],
  ])('goes on after %s', async (_, fault) => {
    const object = await stored(bytes);
    const struck = s3.inject({ operation: 'GetObject', times: 1 }, fault);
    expect(sha256(await read(object))).toBe(sha256(bytes));
    expect(struck.hits).toBe(1);
  });

  test('fails on a damaged byte', async () => {
    const object = await stored('text');
    s3.inject({ operation: 'GetObject' }, flipReplyBit());
    await expect(read(object)).rejects.toThrow(/checksum|CRC32/i);
  });

  test('fails where the store insists on the encoding', async () => {
    const object = await stored(gzipSync('text'), 'gzip');
    s3.inject({ operation: 'GetObject' }, async (_request, proceed) => {
      const reply = await proceed();
      return { ...reply, headers: { ...reply.headers, 'content-encoding': 'gzip' } };
    });
    await expect(read(object)).rejects.toThrow('Fetch handler would decode');
  });
});

test.each([false, true])('verify tells the same from the different (quick: %s)', async (quick) => {
  const object = { ...(await stored('text')), quick };
  await expect(partwise.verify('text', object)).resolves.toMatchObject({ size: 4 });
  await expect(partwise.verify('test', object)).rejects.toMatchObject({
    code: 'CHECKSUM_MISMATCH',
  });
});

test.each(['tar.gz', 'zip'])(
  'a %s is written, verified, extracted and restored',
  async (format) => {
    const [prefix, copy, key] = [s3.key(''), s3.key(''), s3.key(`archive.${format}`)];
    const files = { a: 'first', b: Buffer.alloc(0), c: gzipSync('third'), d: bytes };
    for (const [name, content] of Object.entries(files)) {
      await stored(content, name === 'c' ? 'gzip' : undefined, prefix + name);
    }
    const at = { client, bucket, key };
    await partwise.archive({ ...at, source: { bucket, prefix } });
    await partwise.verifyArchive(at);
    await partwise.restore({ ...at, to: { bucket, prefix: copy } });
    for (const [member, content] of Object.entries(files)) {
      expect(sha256(await buffer(await partwise.extract({ ...at, member })))).toBe(sha256(content));
      expect(sha256(await s3.read(copy + member))).toBe(sha256(content));
    }
    expect((await s3.head(`${copy}c`)).ContentEncoding).toBe('gzip');
  },
);

test('an upload survives resets, and resumes from a checkpoint in S3', async () => {
  const checkpoint = partwise.s3Checkpoint({ client, bucket, key: s3.key() });
  const key = s3.key();
  const options = {
    client,
    bucket,
    key,
    checkpoint,
    partSize: 5 * MiB,
    concurrency: 1,
    ...quickly,
  };
  s3.inject({ operation: 'UploadPart', partNumber: 1, times: 3 }, reset());
  s3.inject({ operation: 'CompleteMultipartUpload', times: 1 }, fail(403, 'AccessDenied'));
  await expect(partwise.upload(bytes, options)).rejects.toMatchObject({ code: 'ACCESS_DENIED' });
  expect(await partwise.upload(bytes, options)).toMatchObject({ resumedBytes: bytes.length });
  expect(sha256(await s3.read(key))).toBe(sha256(bytes));
});
