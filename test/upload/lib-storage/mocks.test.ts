import { Readable } from 'node:stream';
import * as sdk from '@aws-sdk/client-s3';
import { Upload as Theirs } from '@aws-sdk/lib-storage';
import { mockClient } from 'aws-sdk-client-mock';
import { beforeEach, describe, expect, test, vi } from 'vitest';
import { Upload as Ours } from '../../../lib/upload/lib-storage/index.js';
import { MiB, seededBytes, seededChunks, sha256 } from '../../support/data.js';

const twoParts = Buffer.alloc(5 * MiB + 1);
const tags = [{ Key: 'a', Value: 'b' }];
const connectionReset = () => Object.assign(new Error('socket hang up'), { code: 'ECONNRESET' });
const commandNames = () => mock.calls().map((call) => call.args[0].constructor.name);

const endpoint = async () => ({ protocol: 'https:', hostname: 's3.test' });
const handMade = (config, send) => ({
  send,
  config: { requestChecksumCalculation: async () => 'WHEN_SUPPORTED', ...config },
});

const realSend = sdk.S3Client.prototype.send;
const mock = mockClient(sdk.S3Client);
beforeEach(() => void mock.reset());

describe.each([
  ['lib-storage', Theirs],
  ['the drop-in', Ours],
])('a program that mocks S3, on %s', (_, Upload) => {
  const done = (Body, params = {}, options = {}) => {
    const client = new sdk.S3Client({ endpoint: 'http://127.0.0.1:9', forcePathStyle: true });
    return new Upload({
      client,
      params: { Bucket: 'bucket', Key: 'a b', Body, ...params },
      ...options,
    }).done();
  };

  test('sees one PutObject with its bytes', async () => {
    mock.on(sdk.PutObjectCommand).resolves({ ETag: '"1"' });
    expect(await done('text')).toEqual({
      ETag: '"1"',
      Bucket: 'bucket',
      Key: 'a b',
      Location: 'http://127.0.0.1:9/bucket/a%20b',
    });
    expect(mock.calls().map((call) => `${call.args[0].input.Body}`)).toEqual(['text']);
  });

  test('sees each part once, and can still read its bytes afterwards', async () => {
    mock.on(sdk.CreateMultipartUploadCommand).resolves({ UploadId: '1' });
    mock.on(sdk.UploadPartCommand).resolves({ ETag: '1' });
    await done(Readable.from(seededChunks(51 * MiB)));
    const parts = mock.commandCalls(sdk.UploadPartCommand).map((call) => call.args[0].input);
    const bodies = parts.sort((a, b) => a.PartNumber - b.PartNumber).map((part) => part.Body);
    expect(sha256(Buffer.concat(bodies))).toBe(sha256(seededBytes(51 * MiB)));
    expect(mock.calls()).toHaveLength(1 + 11 + 1);
  });

  test('gets its own rejection back, after one call', async () => {
    const error = Object.assign(new Error('no'), {
      name: 'SlowDown',
      $metadata: { httpStatusCode: 503 },
    });
    mock.on(sdk.PutObjectCommand).rejects(error);
    await expect(done('text')).rejects.toBe(error);
    expect(mock.calls()).toHaveLength(1);
  });

  test.each([
    ['PutObjectCommand', 'text'],
    ['CreateMultipartUploadCommand', twoParts],
    ['UploadPartCommand', twoParts],
    ['CompleteMultipartUploadCommand', twoParts],
    ['PutObjectTaggingCommand', 'text'],
  ])('gets a network error from %s back, after one call', async (name, Body) => {
    const error = connectionReset();
    mock.resolves({ UploadId: '1', ETag: '1' });
    mock.on(sdk[name]).rejects(error);
    await expect(done(Body, {}, { tags, queueSize: 1 })).rejects.toBe(error);
    expect(mock.commandCalls(sdk[name])).toHaveLength(1);
  });

  test('gets an error with a response back, after one call', async () => {
    const reply = { $metadata: { httpStatusCode: 500 }, $response: { statusCode: 500 } };
    mock.rejects(Object.assign(new Error('no'), reply));
    await expect(done('text')).rejects.toThrow('no');
    expect(mock.calls()).toHaveLength(1);
  });

  test('may resolve {} for a put and its tags, and sees no other command', async () => {
    mock.resolves({});
    expect(await done('text', { Key: "it's/" }, { tags })).toEqual({
      Bucket: 'bucket',
      Key: "it's/",
      Location: 'http://127.0.0.1:9/bucket/it%27s/',
    });
    expect(commandNames()).toEqual(['PutObjectCommand', 'PutObjectTaggingCommand']);
  });

  test('may resolve {} for all of a multipart upload but its parts', async () => {
    mock.resolves({});
    await expect(done(twoParts, {}, { queueSize: 1 })).rejects.toThrow('ETag');
    expect(mock.commandCalls(sdk.UploadPartCommand)).toHaveLength(1);
    mock.on(sdk.UploadPartCommand).resolves({ ETag: '1' });
    expect(await done(twoParts)).toEqual({});
  });

  test('sees its metadata as it gave it', async () => {
    const Metadata = { size: 5, title: 'a ' };
    await done('text', { Metadata }, { client: handMade({ endpoint }, mock.send) });
    expect(mock.calls()[0].args[0].input.Metadata).toEqual(Metadata);
  });

  test.each([
    [{ endpoint }, 'https://bucket.s3.test/a%20b'],
    [{ endpoint, region: 'eu-west-1', maxAttempts: 3 }, 'https://bucket.s3.test/a%20b'],
    [{ endpoint, forcePathStyle: true }, 'https://s3.test/bucket/a%20b'],
    [
      { endpointProvider: () => ({ url: new URL('https://s3.test') }) },
      'https://bucket.s3.test/a%20b',
    ],
  ])('may make its own client, with the config %o', async (config, Location) => {
    const client = handMade(config, async () => ({ UploadId: '1', ETag: '1' }));
    expect(await done('text', {}, { client })).toMatchObject({ ETag: '1', Location });
    expect(await done(twoParts, {}, { client })).toMatchObject({ ETag: '1' });
  });

  test.each([
    ['its own client', (send) => handMade({ endpoint }, send)],
    [
      'a middleware',
      (send) => {
        const client = new sdk.S3Client({ endpoint: 'http://127.0.0.1:9' });
        client.send = realSend;
        client.middlewareStack.add(() => send, { step: 'initialize' });
        return client;
      },
    ],
  ])('gets a network error from %s back, after one call', async (_, clientFor) => {
    const send = vi.fn().mockRejectedValue(connectionReset());
    await expect(done('text', {}, { client: clientFor(send) })).rejects.toThrow('hang up');
    expect(send).toHaveBeenCalledOnce();
  });
});

test('the drop-in fits a known length into the 1,000 parts that Scaleway allows', async () => {
  mock.resolves({ UploadId: '1' });
  mock.on(sdk.UploadPartCommand).rejects(new Error('seen'));
  const client = handMade({ endpoint: 'https://s3.fr-par.scw.cloud' }, mock.send);
  const Body = Readable.from(seededChunks(30 * MiB));
  const params = { Bucket: 'bucket', Key: 'key', Body, ContentLength: 6000 * MiB };
  await expect(new Ours({ client, params }).done()).rejects.toThrow('seen');
  expect(mock.commandCalls(sdk.UploadPartCommand)[0].args[0].input.Body).toHaveLength(6 * MiB);
});
