// Each program runs on lib-storage and on the drop-in, and all that it can observe must be equal.
import { createReadStream, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { PassThrough, Readable } from 'node:stream';
import { GetObjectTaggingCommand } from '@aws-sdk/client-s3';
import { Upload as Theirs } from '@aws-sdk/lib-storage';
import { FetchHttpHandler } from '@smithy/fetch-http-handler';
import { expect, test } from 'vitest';
import { Upload as Ours } from '../../../lib/upload/lib-storage/index.js';
import { MiB, seededBytes, seededChunks, sha256 } from '../../support/data.js';
import { answer200, fail, reset } from '../../support/faults.js';
import { useS3 } from '../../support/s3.js';
import { tempDirectory } from '../../support/temp.js';

const s3 = await useS3();
const large = seededBytes(11 * MiB);
/** Two parts, for the programs to which a middle one makes no difference. */
const medium = large.subarray(0, 6 * MiB + 9);
const stream = ({ length } = medium) => Readable.from(seededChunks(length));

function file() {
  const path = join(tempDirectory(), 'file');
  writeFileSync(path, medium);
  return path;
}

async function* failing() {
  yield* seededChunks(6 * MiB);
  throw new RangeError('the source broke');
}

const plainConfig = { endpoint: s3.url, region: 'us-east-1', forcePathStyle: true };
const described = { ContentType: 'text/csv', Metadata: { a: 'b' }, StorageClass: 'STANDARD_IA' };
const abortAtFirstPart = (upload) => upload.on('httpUploadProgress', () => upload.abort());

const programs = {
  'a string': () => ({ Body: 'héllo' }),
  'an empty stream': () => ({ Body: Readable.from([]) }),
  'a Buffer': () => ({ Body: large, ...described }),
  'a Blob': () => ({ Body: new Blob([medium]) }),
  'a stream': () => ({ Body: stream(large) }),
  'a web stream': () => ({ Body: Readable.toWeb(stream()) }),
  'a stream that is written later': () => ({ Body: stream().pipe(new PassThrough()) }),
  'a range of a file': () => ({ Body: createReadStream(file(), { start: 5, end: 6 * MiB }) }),
  'a whole file': () => ({ Body: createReadStream(file()) }),
  'a declared length': () => ({ Body: stream(), ContentLength: medium.length }),
  'its own part size': () => ({ Body: stream(), options: { partSize: 6 * MiB } }),
  'a config in place of a client': () => ({ Body: 'text', options: { client: plainConfig } }),
  tags: () => ({ Body: medium, options: { tags: [{ Key: 'a b', Value: 'c' }] } }),
  'a SHA-256 checksum': () => ({ Body: medium, ChecksumAlgorithm: 'SHA256' }),
  'a field that S3 does not have': () => ({ Body: 'text', contentType: 'a/b', ACL: undefined }),
  'metadata that is no string': () => ({ Body: 'text', Metadata: { n: 5, b: false, no: null } }),
  'spaces around metadata': () => ({
    Body: medium,
    Metadata: { a: 'a ', b: ' b', c: 'c\tc', n: 0 },
  }),
  'a comma in its type': () => ({ Body: medium, ContentType: 'video/webm;codecs=vp8,opus' }),
  'a hand-made client around a real one': () => {
    const client = { send: (command) => s3.client.send(command), config: s3.client.config };
    return { Body: medium, options: { client } };
  },
  'a client with the Fetch handler': () => {
    const client = s3.createClient({ requestHandler: new FetchHttpHandler() });
    return { Body: stream(), options: { client } };
  },
  'a missing bucket': () => ({ Body: medium, Bucket: 'no-such-bucket' }),
  'a source that fails': () => ({ Body: Readable.from(failing()) }),
  'a denied part': () => ({ Body: stream(), denied: 'UploadPart' }),
  leavePartsOnError: () => ({
    Body: stream(),
    denied: 'UploadPart',
    options: { leavePartsOnError: true },
  }),
  'an existing key under IfNoneMatch': () => ({ Body: medium, IfNoneMatch: '*', older: 'older' }),
  'abort()': () => ({ Body: stream(large), during: abortAtFirstPart }),
  'an abortController': () => {
    const abortController = new AbortController();
    const during = (upload) => upload.on('httpUploadProgress', () => abortController.abort());
    return { Body: stream(large), options: { abortController }, during };
  },
};

async function observe(Upload, program) {
  const { options, during, denied, older, ...given } = program();
  const Key = s3.key('a b/c');
  if (older) await s3.write(Key, older);
  if (denied) s3.inject({ operation: denied, key: Key }, fail(403, 'AccessDenied'));
  const params = { Bucket: s3.bucket, Key, ...given };
  const upload = new Upload({ client: s3.client, queueSize: 1, params, ...options });
  const events = [];
  upload.on('httpUploadProgress', (event) => events.push(event));
  during?.(upload);

  const outcome = await upload.done().then(
    ({ $metadata, Bucket, Key, ETag, Location }) => ({
      status: $metadata.httpStatusCode,
      Bucket,
      Key,
      ETag,
      Location,
    }),
    (error) => ({ kind: error.constructor.name, name: error.name, message: error.message }),
  );
  // lib-storage cleans up after it has rejected.
  await expect
    .poll(() => s3.openUploads(Key), { timeout: 20_000 })
    .toHaveLength(options?.leavePartsOnError ? 1 : 0);
  const seen = { outcome, object: await objectAt(Key) };
  // How far an upload gets before its source's error is noticed is a matter of timing.
  if (outcome.kind !== 'RangeError')
    Object.assign(seen, { events, uploadId: typeof upload.uploadId });
  return JSON.parse(JSON.stringify(seen).replaceAll(Key.slice(0, 36), 'FOLDER'));
}

async function objectAt(Key) {
  if (!(await s3.exists(Key))) return 'none';
  const { ContentType, Metadata, StorageClass, ETag, ChecksumSHA256 } = await s3.head(Key);
  const { TagSet } = await s3.observer.send(
    new GetObjectTaggingCommand({ Bucket: s3.bucket, Key }),
  );
  const sha = sha256(await s3.read(Key));
  const checksum = ChecksumSHA256?.includes('-') ? ChecksumSHA256 : undefined;
  return { sha, ContentType, Metadata, StorageClass, ETag, checksum, TagSet };
}

test.each(Object.entries(programs))('a program with %s sees no difference', async (_, program) => {
  const [ours, theirs] = await Promise.all([observe(Ours, program), observe(Theirs, program)]);
  expect(ours).toEqual(theirs);
});

test.each([
  [{ params: undefined }],
  [{ client: undefined }],
  [{ partSize: MiB }],
  [{ queueSize: -1 }],
])('the constructor throws the same for %o', (bad) => {
  const [ours, theirs] = [Ours, Theirs].map((Upload) => {
    try {
      return new Upload({ client: s3.client, params: { Bucket: 'b', Key: 'k', Body: '' }, ...bad });
    } catch (error) {
      return error;
    }
  });
  expect(theirs).toBeInstanceOf(Error);
  expect(ours).toEqual(theirs);
});

test.each([Ours, Theirs])('done() may be called only once (%#)', async (Upload) => {
  const upload = new Upload({
    client: s3.client,
    params: { Bucket: s3.bucket, Key: s3.key(), Body: 'x' },
  });
  await upload.done();
  await expect(upload.done()).rejects.toThrow('has already executed .done()');
});

test('the drop-in destroys the body of an upload that it refuses', async () => {
  const params = { Bucket: s3.bucket, Key: 'k'.repeat(1025), Body: new PassThrough() };
  await expect(new Ours({ client: s3.client, params }).done()).rejects.toThrow('1024');
  expect(params.Body.destroyed).toBe(true);
});

test('the drop-in survives three failures, unless the client sets its own maxAttempts', async () => {
  const run = (client) => {
    const Key = s3.key();
    s3.inject({ key: Key, times: 3 }, fail());
    return new Ours({ client, params: { Bucket: s3.bucket, Key, Body: 'text' } }).done();
  };
  expect(`${await s3.read((await run(s3.client)).Key)}`).toBe('text');
  await expect(run(s3.createClient({ maxAttempts: 2 }))).rejects.toMatchObject({
    name: 'InternalError',
  });
});

test.each([Ours, Theirs])('a real connection reset is retried (%#)', async (Upload) => {
  const handMade = { send: (command) => s3.client.send(command), config: s3.client.config };
  for (const client of [s3.client, handMade]) {
    const Key = s3.key();
    const struck = s3.inject({ key: Key, times: 2 }, reset());
    await new Upload({ client, params: { Bucket: s3.bucket, Key, Body: 'text' } }).done();
    expect([struck.hits, `${await s3.read(Key)}`]).toEqual([2, 'text']);
  }
});

test('the drop-in does not take a real reply without an ETag for a success', async () => {
  s3.inject({ operation: 'PutObject' }, answer200(''));
  const params = { Bucket: s3.bucket, Key: s3.key(), Body: 'text' };
  const client = s3.createClient({ maxAttempts: 2 });
  await expect(new Ours({ client, params }).done()).rejects.toThrow('lacks an ETag');
  expect(s3.requests('PutObject')).toHaveLength(2);
});
