import { createHash } from 'node:crypto';
import { join } from 'node:path';
import { GetObjectCommand, PutObjectCommand } from '@aws-sdk/client-s3';
import { expect, test } from 'vitest';
import { fileCheckpoint, fromObject, upload } from '../../lib/index.js';
import { asOtherStore } from '../checkpoint/runs.js';
import { seededBytes } from '../support/data.js';
import { answer200, errorIn200, fail, loseReply } from '../support/faults.js';
import { tempDirectory } from '../support/temp.js';
import { failureOf, PART, useUploads } from './setup.js';

const { s3, options, stores, fails, expectStored } = await useUploads();
const bytes = seededBytes(2 * PART + 1000);
const sha256 = createHash('sha256').update(bytes).digest('base64');

async function stored(name = 'source') {
  const object = { client: s3.client, bucket: s3.bucket, key: s3.key(name) };
  await s3.write(object.key, bytes);
  return object;
}

const numbers = (operation) =>
  s3
    .requests(operation)
    .map((it) => it.partNumber)
    .sort();

test('an object in the same store is copied there, with its CRC32 and progress', async () => {
  const [key, progress] = [s3.key(), []];
  const source = fromObject({ ...(await stored('a b+c?d%41#é')), client: s3.createClient() });
  const result = await stores(source, bytes, { key, onProgress: (it) => progress.push(it) });
  expect([numbers('UploadPartCopy'), numbers('UploadPart')]).toEqual([[1, 2, 3], []]);
  expect(s3.requests('GetObject')).toHaveLength(1);
  expect(await s3.head(key)).toMatchObject({ ChecksumCRC32: result.crc32 });
  expect(progress.at(-1)).toEqual({
    read: bytes.length,
    uploaded: bytes.length,
    total: bytes.length,
  });
});

test('an object can be copied onto itself', async () => {
  const object = await stored();
  await stores(fromObject(object), bytes, { key: object.key, params: { ContentType: 'a/b' } });
  expect(await s3.head(object.key)).toMatchObject({ ContentType: 'a/b' });
});

test('the source and the target each have their own customer key', async () => {
  const [from, to] = ['a', 'b'].map((it) => ({
    SSECustomerAlgorithm: 'AES256',
    SSECustomerKey: it.repeat(32),
  }));
  const [{ client, bucket }, sourceKey, key] = [s3, s3.key(), s3.key()];
  await s3.observer.send(
    new PutObjectCommand({ Bucket: bucket, Key: sourceKey, Body: bytes, ...from }),
  );
  await upload(
    fromObject({ client, bucket, key: sourceKey, params: from }),
    options(key, { params: to }),
  );
  expect(numbers('UploadPart')).toEqual([]);
  const { Body } = await s3.observer.send(
    new GetObjectCommand({ Bucket: bucket, Key: key, ...to }),
  );
  expect(bytes.equals(await Body.transformToByteArray())).toBe(true);
});

test.each([
  ['in another store', () => ({ client: asOtherStore(s3) }), {}],
  ['held to a digest', () => ({}), { params: { ChecksumSHA256: sha256 } }],
  ['checked by MD5', () => ({}), { checksum: 'md5' }],
])('an object that is %s is read through', async (_, source, more) => {
  await stores(fromObject({ ...(await stored()), ...source() }), bytes, more);
  expect(numbers('UploadPartCopy')).toEqual([]);
});

test.each([
  ['denied', { times: 3 }, fail(403, 'AccessDenied'), [1, 2, 3]],
  ['not implemented', { times: 3 }, fail(501, 'NotImplemented'), [1, 2, 3]],
  ['denied from the second part on', { partNumber: 2 }, fail(403, 'AccessDenied'), [2, 3]],
  ['failed in the body of a 200', { nth: 1 }, errorIn200(), []],
  ['answered with a page', { times: 3 }, answer200('<html></html>'), [1, 2, 3]],
  ['answered with an empty 200', { times: 3 }, answer200(''), [1, 2, 3]],
  ['answered in part', { times: 3 }, answer200('<CopyPartResult><ETag>"0"</ETag>'), [1, 2, 3]],
  ['not answered', { nth: 1 }, loseReply(), []],
])('a copy that is %s still gives the object', async (_, when, fault, sent) => {
  s3.inject({ operation: 'UploadPartCopy', ...when }, fault);
  const uploaded = [];
  await stores(fromObject(await stored()), bytes, {
    onProgress: (it) => uploaded.push(it.uploaded),
  });
  expect([numbers('UploadPart'), Math.max(...uploaded)]).toEqual([sent, bytes.length]);
});

test.each(['obeys', 'ignores'])(
  'a source replaced midway is not mixed in by a store that %s the pin',
  async (how) => {
    const object = await stored();
    s3.inject({ operation: 'UploadPartCopy', partNumber: 2 }, async (_, proceed) => {
      await s3.write(object.key, seededBytes(bytes.length, 'other'));
      return proceed();
    });
    s3.inject('UploadPartCopy', (request, proceed) => {
      if (how === 'ignores') delete request.headers['x-amz-copy-source-if-match'];
      return proceed();
    });
    expect((await fails(fromObject(object), { concurrency: 1 })).code).toBe('SOURCE_CHANGED');
  },
);

test('a first reply that understates the size never gives a copy of only the start', async () => {
  const client = s3.createClient();
  client.middlewareStack.add((next, { commandName }) => async (args) => {
    const result = await next(args);
    if (commandName === 'GetObjectCommand') result.output.ContentLength = 2 * PART;
    return result;
  });
  expect((await fails(fromObject({ ...(await stored()), client }))).code).toBe('SOURCE_CHANGED');
});

test.each([
  ['goes on where it stopped', bytes, [3]],
  ['starts again if the source was replaced', seededBytes(bytes.length, 'other'), [1, 2, 3]],
])('a copy with a checkpoint %s', async (_, content, copied) => {
  const [object, key, stop] = [await stored(), s3.key(), new AbortController()];
  const usual = options(key, { checkpoint: fileCheckpoint(join(tempDirectory(), 'checkpoint')) });
  s3.inject({ operation: 'UploadPartCopy', partNumber: 3 }, fail());
  const onProgress = ({ uploaded }) => uploaded >= 2 * PART && stop.abort();
  const first = { ...usual, retry: { attempts: 1000 }, stop: stop.signal, onProgress };
  expect((await failureOf(upload(fromObject(object), first))).code).toBe('STOPPED');
  s3.reset();
  await s3.write(object.key, content);
  await upload(fromObject(object), usual);
  expect(numbers('UploadPartCopy')).toEqual(copied);
  await expectStored(key, content);
});
