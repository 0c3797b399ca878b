import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { createReadStream, readFileSync, truncateSync, utimesSync } from 'node:fs';
import { appendFile, open, symlink, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { PassThrough } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished, test, vi } from 'vitest';
import { fromFile, upload } from '../../lib/index.js';
import { KiB, MiB, seededBytes } from '../support/data.js';
import { hold } from '../support/faults.js';
import { tempDirectory } from '../support/temp.js';
import { PART, useUploads } from '../upload/setup.js';

const { s3, stores, fails } = await useUploads();
const bytes = seededBytes(PART + 100);
const sha256Base64 = createHash('sha256').update(bytes).digest('base64');

async function file() {
  const path = join(tempDirectory(), 'file');
  await writeFile(path, bytes);
  return path;
}

test.each([
  ['with the default budget', {}],
  ['with the least budget', { maxMemory: MiB }],
  ['held to a digest', { params: { ChecksumSHA256: sha256Base64 } }],
])('reads of a file that end out of order, or short, fill parts %s', async (_how, more) => {
  const path = await file();
  const handle = await open(path);
  const prototype = Object.getPrototypeOf(handle);
  await handle.close();
  const { read } = prototype;
  let calls = 0;
  const spy = vi.spyOn(prototype, 'read').mockImplementation(async function (to, at, length, from) {
    await sleep(3 - (calls++ % 4));
    return read.call(this, to, at, Math.min(length, 300 * KiB), from);
  });
  onTestFinished(() => spy.mockRestore());
  await stores(fromFile(path), bytes, more);
});

test('a file that shrinks while it is read is not stored', async () => {
  const path = await file();
  const onProgress = () => truncateSync(path, 3 * MiB);
  expect((await fails(fromFile(path), { onProgress })).code).toBe('SOURCE_CHANGED');
});

test('parts larger than the budget are in flight together, with no disk', async () => {
  const path = await file();
  vi.stubEnv('TMPDIR', '/no/such/directory');
  onTestFinished(() => void vi.unstubAllEnvs());
  const held = hold();
  s3.inject('UploadPart', held);
  s3.inject({ operation: 'UploadPart', nth: 2 }, (_, proceed) => proceed()).reached.then(
    held.release,
  );
  await stores(fromFile(path), bytes, { maxMemory: MiB });
  expect(s3.peakPartsInFlight()).toBe(2);
});

test.each([
  ['while its parts are in memory', 1, 64 * MiB],
  ['and is read again', 1, 2 * MiB],
  ['and is read again with its time put back', 0, 2 * MiB],
])(
  'a file that is edited after its checksum was taken, %s, is not stored',
  async (_, seconds, maxMemory) => {
    const path = await file();
    utimesSync(path, 1000, 1000);
    const handle = await open(path);
    const stat = vi.spyOn(Object.getPrototypeOf(handle), 'stat');
    await handle.close();
    onTestFinished(() => stat.mockRestore());
    s3.inject('CreateMultipartUpload', async (_, proceed) => {
      // The second look at the file ends its first reading.
      await vi.waitUntil(() => stat.mock.settledResults[1]?.type === 'fulfilled', 30_000);
      await writeFile(path, seededBytes(bytes.length, 'other'));
      utimesSync(path, 1000, 1000 + seconds);
      return proceed();
    });
    expect((await fails(fromFile(path), { signPayload: false, maxMemory })).code).toBe(
      'SOURCE_CHANGED',
    );
  },
);

test('a mocked client gets the parts of a file as Buffers', async () => {
  const client = s3.createClient();
  const send = vi.spyOn(client, 'send').mockResolvedValue({ UploadId: 'id', ETag: '"etag"' });
  await upload(fromFile(await file()), { client, bucket: 'bucket', key: 'key', partSize: PART });
  const bodies = new Map(send.mock.calls.map(([{ input }]) => [input.PartNumber, input.Body]));
  expect(Buffer.concat([bodies.get(1), bodies.get(2)]).equals(bytes)).toBe(true);
});

test('a handler that keeps the chunks of a body gets them intact', async () => {
  const client = s3.createClient();
  client.middlewareStack.add(
    (next) => async (args) => {
      const { request } = args;
      if (request.body?.pipe) request.body = await buffer(request.body.pipe(new PassThrough()));
      return next(args);
    },
    { step: 'deserialize' },
  );
  await stores(fromFile(await file()), bytes, {
    client,
    maxMemory: 2 * MiB,
    retry: { attempts: 1 },
  });
});

test('a symlink gives the content of its file', async () => {
  const path = await file();
  await symlink(path, `${path}.link`);
  await stores(fromFile(`${path}.link`), bytes);
});

test('a FIFO gives what a later writer puts in it', async () => {
  const path = join(tempDirectory(), 'fifo');
  execFileSync('mkfifo', [path]);
  setTimeout(() => writeFile(path, bytes), 100);
  await stores(fromFile(path), bytes);
});

test('a FIFO that nobody writes to can be cancelled', async () => {
  const path = join(tempDirectory(), 'fifo');
  execFileSync('mkfifo', [path]);
  expect((await fails(fromFile(path), { signal: AbortSignal.timeout(50) })).code).toBe('ABORTED');
});

test.runIf(process.platform === 'linux')('a file that reports a size of 0 gives its content', () =>
  stores(fromFile('/proc/version'), readFileSync('/proc/version')),
);

test('a file that grows while it is read is not stored', async () => {
  const path = await file();
  const growing = [];
  const onProgress = () => growing.push(appendFile(path, 'more'));
  expect((await fails(fromFile(path), { onProgress })).code).toBe('SOURCE_CHANGED');
  await Promise.all(growing);
});

test('a missing file and a directory are named', async () => {
  const directory = tempDirectory();
  expect((await fails(fromFile(`${directory}/none`))).message).toMatch(/none.*ENOENT/);
  expect((await fails(createReadStream(`${directory}/none`))).cause.code).toBe('ENOENT');
  expect((await fails(fromFile(directory))).message).toMatch(/is a directory/);
  expect(s3.requests()).toEqual([]);
});
