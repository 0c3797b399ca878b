import { execFileSync } from 'node:child_process';
import * as fs from 'node:fs';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { pack } from 'tar-stream';
import { describe, expect, test } from 'vitest';
import { filled, openTar } from '../../../lib/archive/foreign/open.js';
import { PartwiseError } from '../../../lib/index.js';
import { KiB, MiB, sha256 } from '../../support/data.js';
import { tempDirectory } from '../../support/temp.js';
import { END, pax, record, sealed, tarOf } from './tars.js';

const SEEDED = { seed: 16, numRuns: 100 };

async function* inChunks(bytes: Buffer, size = 64 * KiB) {
  for (let at = 0; at < bytes.length; at += size) yield bytes.subarray(at, at + size);
}

async function entriesOf(bytes: Buffer, chunkSize?: number) {
  const entries = [];
  for await (const { content, ...entry } of openTar(inChunks(bytes, chunkSize), 'The tar')) {
    const bytes = entry.size > 64 * MiB ? undefined : await buffer(filled(content));
    entries.push({ ...entry, digest: bytes && sha256(bytes), length: bytes?.length });
  }
  return entries;
}

describe('what GNU tar writes', () => {
  const LONG = `${'d'.repeat(90)}/${'é'.repeat(40)}`;
  const made = (directory: string, ...args: string[]) =>
    execFileSync('tar', ['--create', '--file=-', `--directory=${directory}`, ...args]);

  test.each(['gnu', 'oldgnu', 'posix', 'ustar', 'v7'])(
    'is read in the format %s',
    async (format) => {
      const directory = tempDirectory();
      const name = format === 'v7' ? 'd/short' : LONG;
      const target = /gnu|posix/.test(format) ? LONG : 'short';
      const [folder] = name.split('/');
      fs.mkdirSync(join(directory, folder));
      fs.writeFileSync(join(directory, 'a'), 'first', { mode: 0o700 });
      fs.utimesSync(join(directory, 'a'), 1e9, 1e9);
      fs.writeFileSync(join(directory, name), 'second');
      fs.linkSync(join(directory, 'a'), join(directory, 'hard'));
      fs.symlinkSync(target, join(directory, 'soft'));
      const tar = made(directory, `--format=${format}`, 'a', folder, 'hard', 'soft');
      expect(await entriesOf(tar)).toMatchObject([
        { name: 'a', type: 'file', digest: sha256('first'), mode: 0o700, modifiedSeconds: 1e9 },
        { name: `${folder}/`, type: 'directory' },
        { name, digest: sha256('second') },
        { name: 'hard', type: 'hardlink', link: 'a' },
        { name: 'soft', type: 'symlink', link: target },
      ]);
    },
  );

  test.each([
    '--format=gnu',
    '--sparse-version=0.0',
    '--sparse-version=0.1',
    '--sparse-version=1.0',
  ])('gives back a sparse file, with %s', async (flag) => {
    const directory = tempDirectory();
    const bytes = Buffer.alloc(MiB);
    const file = fs.openSync(join(directory, 'sparse'), 'w');
    for (let at = 9000; at < 0.9 * MiB; at += 16 * KiB) {
      fs.writeSync(file, `at ${at}`, at);
      bytes.write(`at ${at}`, at);
    }
    fs.ftruncateSync(file, MiB);
    fs.closeSync(file);
    fs.writeFileSync(join(directory, 'next'), 'next');
    const tar = made(directory, '--sparse', '--format=posix', flag, 'sparse', 'next');
    expect(tar.length).toBeLessThan(MiB / 2);
    expect(await entriesOf(tar)).toMatchObject([
      { name: 'sparse', size: MiB, digest: sha256(bytes) },
      { name: 'next', digest: sha256('next') },
    ]);
  });

  test('has a label and the directories of an incremental backup passed over', async () => {
    const directory = tempDirectory();
    fs.writeFileSync(join(directory, 'a'), 'a');
    expect(await entriesOf(made(directory, '--incremental', '--label=tape', '.'))).toMatchObject([
      { name: './', type: 'directory', size: 0 },
      { name: './a', digest: sha256('a') },
    ]);
  });
});

test('a size may be in base 256 or in a pax record, and a global record holds for all', async () => {
  const size = Buffer.from('800000000000000000000003', 'hex');
  const tar = tarOf(
    pax({ mtime: '-1.5', comment: 'a commit' }, 'g'),
    { name: 'a', size, content: 'abc' },
    pax({ size: 2, mtime: '' }),
    { name: 'BZh', size: 0, content: 'de' },
  );
  expect(await entriesOf(tar)).toMatchObject([
    { digest: sha256('abc'), modifiedSeconds: -2 },
    { digest: sha256('de'), modifiedSeconds: 0o14000000000 },
  ]);
});

test('a segment that is not UTF-8 is percent-encoded', async () => {
  const [{ name }] = await entriesOf(tarOf({ name: '\xc3\xa9%/caf\xe9 100%' }));
  expect(name).toBe('é%/caf%E9 100%25');
});

test.each([
  ['an extended header of over 1 MiB', record({ name: 'x', type: 'x', size: 2 ** 32 })],
  ['a name of over 4 KiB', record({ name: 'x', type: 'L', size: 5000 })],
  ['a name of over 4 KiB', Buffer.concat([pax({ path: 'n'.repeat(4097) }), record({ name: 'a' })])],
  ['over 16 extended headers', Buffer.concat(Array(17).fill(pax({ a: 'b' }, 'g')))],
  [
    'over 1000000 runs of data',
    Buffer.concat([
      pax({ 'GNU.sparse.major': 1, 'GNU.sparse.realsize': 1 }),
      record({ name: 'a', size: 2 ** 32, content: '1000001\n' }),
    ]),
  ],
])('%s is refused before more is read', async (message, start) => {
  await expect(entriesOf(start)).rejects.toMatchObject({
    code: 'TOO_LARGE',
    message: expect.stringContaining(message),
  });
});

test('endless padding is refused', async () => {
  async function* zeros() {
    for (;;) yield Buffer.alloc(MiB);
  }
  await expect(openTar(zeros(), 'The tar').next()).rejects.toThrow('padding of over 16 MiB');
});

const A = { name: 'a', content: 'a' };
test.each([
  ['is not a tar', Buffer.from('hello'.repeat(200))],
  ['is not a tar', gzipSync('hello')],
  ['Use unzip', Buffer.from('PK\x03\x04')],
  ['bzip2', Buffer.from('BZh9')],
  ['checksum is wrong', tarOf(A, Buffer.alloc(512, 1))],
  ['a header is blank', tarOf(A, Buffer.alloc(512), A)],
  ['two tars are joined', Buffer.concat([tarOf(A), tarOf(A)])],
  ['negative', tarOf({ name: 'a', size: Buffer.alloc(12, 0xff) })],
  ['no number', tarOf(pax({ size: '1e3' }), A)],
  ['cannot be parsed', tarOf({ name: 'x', type: 'x', content: '0 a=b\n' }, A)],
  ['has no member', tarOf(pax({ path: 'a' }))],
  ['does not fit', tarOf(pax({ 'GNU.sparse.size': 5, 'GNU.sparse.map': '5,1' }), A)],
  ['another tape volume', tarOf({ name: 'a', type: 'M' })],
])('a bad tar is refused: %s', (message, bytes) =>
  expect(entriesOf(bytes)).rejects.toThrow(message),
);

describe('properties', () => {
  const name = fc
    .string({ unit: 'binary', minLength: 1, maxLength: 80 })
    .filter((it) => !/\0|\/$/.test(it));
  const files = fc.array(fc.tuple(name, fc.uint8Array({ maxLength: 1500, size: 'max' })), {
    maxLength: 4,
  });
  const sparse = [
    pax({ 'GNU.sparse.major': 1, 'GNU.sparse.realsize': 900, 'GNU.sparse.name': 'sparse' }),
    record({ name: 's', content: `${'1\n700\n2\n'.padEnd(512, '\0')}ab` }),
  ];
  const sample = tarOf(A, { name: 'L', type: 'L', content: 'long\0' }, A, ...sparse, A);

  test("another library's tar is read back, however it is cut into chunks", () =>
    fc.assert(
      fc.asyncProperty(
        files,
        fc.integer({ min: 7, max: 2000 }),
        fc.boolean(),
        async (files, size, gzip) => {
          const packer = pack();
          for (const [name, bytes] of files) packer.entry({ name }, Buffer.from(bytes));
          packer.finalize();
          const tar = await buffer(packer);
          const entries = await entriesOf(gzip ? gzipSync(tar) : tar, size);
          expect(entries.map((it) => [it.name, it.digest])).toEqual(
            files.map(([name, bytes]) => [name, sha256(Buffer.from(bytes))]),
          );
        },
      ),
      { ...SEEDED, numRuns: 40 },
    ));

  test.each([
    ['tar', sample],
    ['tar.gz', gzipSync(sample)],
  ])('a %s that is cut short anywhere is an error', async (_, whole) => {
    expect(await entriesOf(whole)).toHaveLength(4);
    const blocks = Array.from({ length: whole.length >> 9 }, (_, n): [number] => [n * 512]);
    await fc.assert(
      fc.asyncProperty(fc.nat(whole.length - 1), async (length) => {
        await expect(entriesOf(whole.subarray(0, length))).rejects.toThrow(PartwiseError);
      }),
      { ...SEEDED, examples: [...blocks, [whole.length - 1]] },
    );
  });

  test('any damage gives members of their stated size, or an error of ours', () => {
    const byte = fc.oneof(fc.nat(255), fc.constantFrom(...Buffer.from('0179\n =xgLKSDV\x80')));
    const field = fc.oneof(fc.nat(511), fc.nat(70), fc.constantFrom(124, 125, 134, 156, 482));
    const edit = fc.tuple(fc.nat(((sample.length - END.length) >> 9) - 1), field, byte);
    return fc.assert(
      fc.asyncProperty(fc.array(edit, { minLength: 1, maxLength: 4 }), async (edits) => {
        const tar = Buffer.from(sample);
        for (const [n, at, value] of edits) {
          const block = tar.subarray(n * 512, (n + 1) * 512);
          block[at] = value;
          if (block.includes('ustar')) sealed(block);
        }
        const entries = await entriesOf(tar).catch((error) => {
          // A cause would be an error that no check of ours foresaw.
          expect([error instanceof PartwiseError, error.cause]).toEqual([true, undefined]);
          return [];
        });
        for (const it of entries) expect(it.length ?? it.size).toBe(it.size);
      }),
      { ...SEEDED, numRuns: 500 },
    );
  });
});
