import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { get } from 'node:http';
import { PassThrough, Readable, Stream, Writable } from 'node:stream';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { createGunzip, gzipSync } from 'node:zlib';
import otherStreams from 'readable-stream';
import { describe, expect, test, vi } from 'vitest';
import { readStream } from '../../lib/sources/streams/node-stream.js';
import { KiB, MiB, seededBytes, seededChunks, sha256 } from '../support/data.js';
import { serve } from './url-server.js';

const bytes = seededBytes(MiB + 7);
const text = '😀é and so on. '.repeat(30_000);
const chunks = (size = 10_000) => seededChunks(bytes.length, 1, size);
const responseOf = async (request) => (await once(request, 'response'))[0];

/** Reads an input to its end as an upload does, with `between` after each copy. */
async function drain(input, between = () => undefined) {
  const pieces = [];
  while (await input.more()) {
    const piece = Buffer.alloc(50_001);
    pieces.push(piece.subarray(0, input.readInto(piece)));
    await between();
  }
  await input.close();
  return Buffer.concat(pieces);
}

/** Gives each chunk at once, from inside `read`. */
function eager(list, options = {}, Kind = Readable) {
  const left = [...list];
  return new Kind({
    ...options,
    read() {
      this.push(left.length > 0 ? left.shift() : null);
    },
  });
}

const cut = (whole, size) =>
  Array.from({ length: Math.ceil(whole.length / size) }, (_, i) =>
    whole.subarray(i * size, (i + 1) * size),
  );

const slowSink = () => new Writable({ write: (_, __, done) => void setImmediate(done) });

describe.each([
  ['a reader that never waits', undefined],
  ['a slow reader', nextTurn],
])('%s gets each byte once and in order', (_, between) => {
  test.each([
    ['a stream that answers at once', bytes, () => eager(cut(bytes, 999))],
    ['a stream in object mode', bytes, () => Readable.from(chunks())],
    ['readable-stream', bytes, () => eager(cut(bytes, 999), {}, otherStreams.Readable)],
    ['zlib', bytes, () => createGunzip().end(gzipSync(bytes))],
    ['decoded text', text, () => eager(cut(Buffer.from(text), 999)).setEncoding('utf8')],
    [
      'a child process',
      bytes,
      () => {
        const { stdin, stdout } = spawn('cat');
        stdin.end(bytes);
        return stdout;
      },
    ],
    [
      'an HTTP response',
      bytes,
      async () => responseOf(get((await serve((_, response) => response.end(bytes))).url)),
    ],
    [
      'a stream that is also piped elsewhere',
      bytes,
      () => {
        const stream = Readable.from(chunks(20 * KiB));
        stream.pipe(slowSink());
        return stream;
      },
    ],
  ])('from %s', async (_, expected, make) => {
    expect(sha256(await drain(readStream(await make()), between))).toBe(sha256(expected));
  });
});

test.each([
  ['thousands of empty chunks', Array(10_000).fill('')],
  ['an empty view of a large buffer', [Buffer.alloc(8 * MiB).subarray(0, 0)]],
])('reading goes on after %s', async (_, empties) => {
  const stream = eager([...empties, 'last'], { objectMode: true });
  expect(`${await drain(readStream(stream))}`).toBe('last');
});

test('a stream that says it flows, and has no read(), is read through its events', async () => {
  const stream = Object.assign(new Stream(), { readable: true, readableFlowing: true });
  const reading = drain(readStream(stream));
  stream.emit('data', 'text');
  stream.emit('end');
  expect(`${await reading}`).toBe('text');
});

test('another pipe cannot make a stream run ahead of the reader', async () => {
  const list = cut(seededBytes(4 * MiB), 64 * KiB);
  const stream = eager(list);
  const input = readStream(stream);
  let given = 0;
  stream.on('data', ({ length }) => (given += length)).pipe(slowSink());
  for (let turn = 0; turn < 2 * list.length; turn++) await nextTurn();
  expect(given).toBeLessThanOrEqual(512 * KiB);
  expect(sha256(await drain(input))).toBe(sha256(Buffer.concat(list)));
});

test('reading goes on when another pipe is taken away, which pauses the stream', async () => {
  const [stream, other] = [new PassThrough(), slowSink()];
  stream.pipe(other);
  const reading = drain(readStream(stream));
  await nextTurn();
  stream.unpipe(other).end('later');
  expect(`${await reading}`).toBe('later');
});

test('two readers of one stream both get all of it, and it pauses while one is behind', async () => {
  const stream = Readable.from(chunks());
  const [early, late] = [readStream(stream), readStream(stream)];
  const onResume = vi.fn();
  const reading = drain(early);
  for (let turn = 0; turn < 20; turn++) await nextTurn();
  stream.on('resume', onResume);
  for (let turn = 0; turn < 20; turn++) await nextTurn();
  expect(onResume).not.toHaveBeenCalled();
  const both = await Promise.all([reading, drain(late)]);
  expect(both.map(sha256)).toEqual([sha256(bytes), sha256(bytes)]);
});

describe('an HTTP body that Node would throw away', () => {
  /** Sends a request, and reads it only after the server has answered. */
  async function readAfterAnswer(takeOver: 'before' | 'after') {
    let reading;
    const { url } = await serve((request, response) => {
      const input = takeOver === 'before' ? readStream(request) : undefined;
      reading = once(response.end(), 'finish').then(() => drain(input ?? readStream(request)));
      reading.catch(() => undefined);
    });
    await fetch(url, { method: 'PUT', body: 'the body' });
    return reading;
  }

  test('is kept if the upload began before the request was answered', async () => {
    expect(`${await readAfterAnswer('before')}`).toBe('the body');
  });

  test('fails if the upload began after that', async () => {
    await expect(readAfterAnswer('after')).rejects.toThrow(/discarded/);
  });

  test('fails if it is a response whose request was destroyed', async () => {
    const request = get((await serve((_, response) => response.end('the body'))).url);
    const response = await responseOf(request);
    await vi.waitUntil(() => response.complete);
    const input = readStream(response);
    request.destroy();
    await expect(drain(input)).rejects.toThrow(/discarded/);
  });
});
