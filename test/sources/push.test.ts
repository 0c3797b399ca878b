import { readdirSync } from 'node:fs';
import { once } from 'node:events';
import { setImmediate } from 'node:timers/promises';
import fc from 'fast-check';
import { expect, onTestFinished, test, vi } from 'vitest';
import { WebSocket } from 'ws';
import { createPushSource, upload } from '../../lib/index.js';
import { KiB, MiB, seededBytes, sha256 } from '../support/data.js';
import { fail, hold } from '../support/faults.js';
import { useS3 } from '../support/s3.js';
import { tempDirectory } from '../support/temp.js';
import { startWebSocketServer } from '../support/network/websocket.js';

const s3 = await useS3();
const target = () => ({ client: s3.client, bucket: s3.bucket, key: s3.key() });
const ONE_PART = { partSize: 5 * MiB, maxMemory: 5 * MiB };

function useTmpdir(path) {
  vi.stubEnv('TMPDIR', path);
  onTestFinished(() => void vi.unstubAllEnvs());
  return path;
}

async function stored(source) {
  const { key } = await upload(source, target());
  return s3.read(key);
}

/** A socket on which `bytes` arrive as fast as loopback allows. */
async function flood(bytes, source) {
  const url = await startWebSocketServer((peer) => {
    for (let at = 0; at < bytes.length; at += 50_000) peer.send(bytes.subarray(at, at + 50_000));
    peer.close(1000);
  });
  const socket = new WebSocket(url).on('message', source.push).on('close', source.end);
  source.signal.addEventListener('abort', () => socket.terminate());
  return { closed: once(socket, 'close') };
}

test('a socket that outruns the store is kept in order, and leaves no file', async () => {
  const directory = useTmpdir(tempDirectory());
  const bytes = seededBytes(24 * MiB);
  const store = hold();
  s3.inject('UploadPart', store);
  const source = createPushSource({ highWaterMark: 100 * KiB });
  const uploading = upload(source, { ...target(), ...ONE_PART });

  const { closed } = await flood(bytes, source);
  await closed;
  store.release();

  expect(sha256(await s3.read((await uploading).key))).toBe(sha256(bytes));
  expect(readdirSync(directory)).toEqual([]);
});

test('past the spill limit the upload fails clearly, and the socket is closed', async () => {
  const store = hold();
  s3.inject('UploadPart', store);
  const source = createPushSource({ maxSpillBytes: 2 * MiB });
  const options = { ...target(), ...ONE_PART };
  const failure = upload(source, options).catch((error) => error);

  const { closed } = await flood(seededBytes(24 * MiB), source);
  await closed;
  store.release();

  expect(await failure).toMatchObject({
    code: 'TOO_LARGE',
    message: expect.stringMatching(/maxSpillBytes \(2 MiB\)/),
  });
  expect(await s3.exists(options.key)).toBe(false);
  expect(await s3.openUploads()).toEqual([]);
});

test('memory holds no more than highWaterMark and one chunk, even within one tick', () => {
  const source = createPushSource({ highWaterMark: 1000, maxSpillBytes: 5000 });
  let accepted = 0;
  for (; !source.signal.aborted; accepted += 100) source.push(Buffer.alloc(100));
  expect(accepted).toBe(1000 + 5000 + 100);
});

test('bytes keep their order under any mix of pushes and reads, as the file wraps round', () => {
  const step = fc.record({ push: fc.nat(90_000), read: fc.integer({ min: 1, max: 90_000 }) });
  const bytes = seededBytes(4 * MiB);
  const keepsOrder = (highWaterMark, steps) => {
    const source = createPushSource({ highWaterMark, maxSpillBytes: 150_001 });
    const out = Buffer.alloc(bytes.length);
    let [pushed, read] = [0, 0];
    const take = (most) => (read += source.input.readInto(out.subarray(read, read + most)));
    for (const { push, read: most } of steps) {
      while (pushed - read + push > 150_001) take(most);
      source.push(bytes.subarray(pushed, (pushed += push)));
      if (read < pushed) take(most);
    }
    while (read < pushed) take(MiB);
    return !source.signal.aborted && out.subarray(0, read).equals(bytes.subarray(0, pushed));
  };
  const steps = fc.array(step, { maxLength: 40, size: 'max' });
  fc.assert(fc.property(fc.nat(70_000), steps, keepsOrder), { seed: 1, numRuns: 60 });
});

test('a producer that waits for room needs no disk, and may reuse its buffer', async () => {
  const bytes = seededBytes(6 * MiB);
  const source = createPushSource({ highWaterMark: 10 * KiB, maxSpillBytes: 0 });
  const storing = stored(source);
  const buffer = Buffer.alloc(96 * KiB);
  for (let at = 0; at < bytes.length; at += buffer.length) {
    bytes.copy(buffer, 0, at);
    expect(source.push(buffer)).toBe(false);
    buffer.fill(0);
    expect(await source.ready()).toBe(true);
  }
  source.end();
  expect(sha256(await storing)).toBe(sha256(bytes));
});

test.each(['base64', 'base64url', 'hex', 'BASE64'])(
  '%s cut at any offset gives the decoded bytes',
  async (encoding) => {
    const bytes = seededBytes(1000);
    const text = bytes.toString(encoding);
    const source = createPushSource({ encoding });
    for (let at = 0, length = 0; at < text.length; length = (length + 1) % 8) {
      source.push(text.slice(at, (at += length)));
    }
    source.end();
    expect(await stored(source)).toEqual(bytes);
  },
);

test('strings in several encodings mix with bytes, and a split emoji is joined', async () => {
  const source = createPushSource();
  source.push('é', 'latin1');
  source.push('é', 'utf16le');
  source.push('YQ', 'base64');
  source.push(new Uint8Array([1]).buffer);
  source.push('\ud83d');
  source.push('\ude00');
  source.end();
  expect((await stored(source)).toString('hex')).toBe('e9e9006101f09f9880');
});

test.each([
  ['text that is not base64', (it) => it.push('YW*J', 'base64'), /not valid in base64/],
  ['hex that ends in half a byte', (it) => it.push('abc', 'hex'), /middle of a byte/],
  ['an unknown encoding', (it) => it.push('a', 'ebcdic'), /ebcdic/],
  ['an object', (it) => it.push({ id: 1 }), /ndjson/],
  ['a push after the end', (it) => [it.end(), it.push('late')], /after end/],
  ['a failure', (it) => [it.push('a'), it.fail(new Error('link down'))], /link down/],
])('%s fails the upload, and not the producer', async (_, produce, message) => {
  const source = createPushSource();
  produce(source);
  source.end();
  const options = target();
  await expect(upload(source, options)).rejects.toThrow(message);
  expect(await s3.exists(options.key)).toBe(false);
});

test('a failure that follows the end changes nothing', async () => {
  const source = createPushSource();
  source.push('whole');
  source.end();
  source.fail(new Error('closed'));
  expect(String(await stored(source))).toBe('whole');
  expect(source.signal.aborted).toBe(true);
});

test('a disk that cannot be used is named', async () => {
  useTmpdir(`${tempDirectory()}/missing`);
  const source = createPushSource({ highWaterMark: 1 });
  for (const chunk of 'abc') source.push(chunk);
  await expect(stored(source)).rejects.toMatchObject({
    code: 'SPOOL_FAILED',
    message: expect.stringMatching(/missing/),
  });
});

test('a waiting producer is told when the store refuses', async () => {
  s3.inject('CreateMultipartUpload', fail(403, 'AccessDenied'));
  const source = createPushSource();
  const failure = upload(source, target()).catch((error) => error);
  while (source.push(Buffer.alloc(MiB)) || (await source.ready())) await setImmediate();
  expect(source.signal.aborted).toBe(true);
  expect((await failure).code).toBe('ACCESS_DENIED');
});

test('a second upload of one source is refused, and the first is unharmed', async () => {
  const source = createPushSource();
  const first = stored(source);
  await expect(stored(source)).rejects.toThrow(/only once/);
  source.push('first');
  source.end();
  expect(String(await first)).toBe('first');
});

test.each([{ highWaterMark: -1 }, { maxSpillBytes: '1GB' }, { encoding: 'x' }, { hwm: 1 }])(
  '%o is refused by name',
  (options) => expect(() => createPushSource(options)).toThrow(Object.keys(options)[0]),
);
