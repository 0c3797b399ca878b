import { execFileSync } from 'node:child_process';
import { PassThrough, Readable } from 'node:stream';
import { TarArchive } from 'archiver';
import FormData from 'form-data';
import otherStreams from 'readable-stream';
import { describe, expect, test } from 'vitest';
import { fromCommand, upload } from '../../lib/index.js';
import { KiB, MiB, seededBytes, seededChunks } from '../support/data.js';
import { fail } from '../support/faults.js';
import { PART, useUploads } from './setup.js';

const { s3, options, stores, fails } = await useUploads();
const bytes = seededBytes(PART + 100);

test.each([
  ['a Buffer', () => bytes],
  ['an ArrayBuffer', () => new Uint8Array(bytes).buffer],
  ['a Blob', () => new Blob([bytes])],
  ['a Readable', () => Readable.from(seededChunks(bytes.length))],
  ['a web stream', () => Readable.toWeb(Readable.from(seededChunks(bytes.length)))],
  ['an async iterable', () => seededChunks(bytes.length, 1, 77_777)],
  ['an array', () => [bytes.subarray(0, 9), '', Buffer.alloc(0), bytes.subarray(9)]],
])('%s is stored as it is', async (_, source) => {
  expect(await stores(source(), bytes)).toMatchObject({ size: bytes.length, parts: 2 });
});

test('text is stored as UTF-8, even where a chunk ends in the middle of a character', async () => {
  const text = `a${'😀é'.repeat(50_000)}`;
  await stores(text, text);
  await stores(text.split(''), text);
});

test('a generator may refill its buffer as soon as it is asked for the next chunk', async () => {
  function* refilling() {
    const buffer = Buffer.alloc(100 * KiB);
    for (let at = 0; at < bytes.length; at += buffer.length) {
      yield buffer.subarray(0, bytes.copy(buffer, 0, at));
    }
  }
  await stores(refilling(), bytes);
});

test('one chunk of 200 MiB is cut into equal parts', async () => {
  const chunk = seededBytes(200 * MiB);
  await stores(Readable.from([chunk]), chunk, { partSize: undefined, signPayload: false });
  const lengths = s3.requests('UploadPart').map((it) => Number(it.headers['content-length']));
  expect(lengths).toEqual(Array(25).fill(8 * MiB));
});

test.each([
  [0, []],
  [PART, []],
  [PART + 1, [PART, 1]],
  [2 * PART, [PART, PART]],
  [2 * PART + 1, [PART, PART, 1]],
])('%i bytes make the parts %j, and never an empty one', async (size, lengths) => {
  await stores(seededChunks(size), seededBytes(size));
  const parts = s3.requests('UploadPart').sort((a, b) => a.partNumber - b.partNumber);
  expect(parts.map((it) => Number(it.headers['content-length']))).toEqual(lengths);
  expect(s3.requests('PutObject')).toHaveLength(lengths.length === 0 ? 1 : 0);
});

test.each([
  ['with an error', new Error('disk on fire'), /disk on fire/],
  ['without an error', undefined, /Premature close/],
])('a source destroyed %s after 12 MiB leaves nothing', async (_, cause, message) => {
  const source = new PassThrough();
  source.write(seededBytes(12 * MiB));
  const onProgress = ({ uploaded }) => uploaded > 0 && source.destroy(cause);
  const error = await fails(source, { onProgress });
  expect(error.code).toBe('SOURCE_FAILED');
  expect(error.cause.message).toMatch(message);
});

test('a failed upload leaves the older object as it was', async () => {
  const key = s3.key();
  await s3.write(key, 'older');
  async function* dying() {
    yield* seededChunks(2 * PART);
    throw new Error('gone');
  }
  await expect(upload(dying(), options(key))).rejects.toThrow('gone');
  expect(`${await s3.read(key)}`).toBe('older');
});

test('a stream that something else has used up is refused, not stored as empty', async () => {
  const source = Readable.from(['used']);
  await source.toArray();
  expect((await fails(source)).message).toMatch(/already been read/);
});

test('when the store fails for good, a cursor is closed and a stream destroyed', async () => {
  s3.inject('UploadPart', fail(403, 'AccessDenied'));
  let closed = false;
  async function* cursor() {
    try {
      yield* seededChunks(Number.MAX_SAFE_INTEGER);
    } finally {
      closed = true;
    }
  }
  expect((await fails(cursor())).code).toBe('ACCESS_DENIED');
  expect(closed).toBe(true);

  const stream = Readable.from(cursor());
  await fails(stream);
  expect(stream.destroyed).toBe(true);
});

test.each([[[{ id: 1 }]], [Readable.from([{ id: 1 }])]])(
  'objects in place of bytes give an error that points to ndjson',
  async (source) => expect((await fails(source)).message).toMatch(/ndjson/),
);

test.each([[undefined], [null], [42], [{}], [Promise.resolve('')]])(
  '%o is no source',
  async (it) => {
    expect((await fails(it)).code).toBe('INVALID_OPTION');
  },
);

describe('streams that are not of Node’s own class', () => {
  test('readable-stream', () => stores(otherStreams.Readable.from([bytes]), bytes));

  test('form-data', async () => {
    const form = new FormData();
    form.append('name', 'value');
    form.append('file', bytes, 'file.bin');
    await stores(form, form.getBuffer());
  });

  test('archiver', async () => {
    const archive = new TarArchive();
    const key = s3.key();
    const uploading = upload(archive, options(key));
    await archive.append(bytes, { name: 'member' }).finalize();
    await uploading;
    const member = execFileSync('tar', ['xO'], { input: await s3.read(key), maxBuffer: 2 * PART });
    expect(member.equals(bytes)).toBe(true);
  });
});

test('a command that cannot be started for want of descriptors is an error, not a crash', () => {
  const program = `
    import { openSync } from 'node:fs';
    import { fromCommand } from './lib/sources/files/command.ts';
    const { stdout } = process;
    try { for (;;) openSync('/dev/null'); } catch {}
    await fromCommand('true').open().catch((error) => stdout.write(error.message));`;
  const script = 'ulimit -n 128; exec "$0" --import tsx --input-type=module --eval "$1"';
  const printed = execFileSync('sh', ['-c', script, process.execPath, program]);
  expect(`${printed}`).toMatch(/Cannot run true.*EMFILE/);
});

test('the output of a command is stored only if it exits with status 0', async () => {
  await stores(fromCommand('sh', ['-c', 'printf "%s" "$1"', 'sh', '$(whole)']), '$(whole)');
  expect((await fails(fromCommand('sh', ['-c', 'echo half; exit 3']))).message).toMatch(/status 3/);
  expect((await fails(fromCommand('no-such-program'))).message).toMatch(/Cannot run no-such/);
});
