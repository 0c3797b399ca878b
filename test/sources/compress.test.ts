import { execFileSync } from 'node:child_process';
import { PassThrough, Transform } from 'node:stream';
import zlib, { gunzipSync, gzipSync, inflateRawSync } from 'node:zlib';
import fc from 'fast-check';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { readFully } from '../../lib/engine/input.js';
import { compressed } from '../../lib/sources/compress/compressed.js';
import {
  gzipCompressor,
  isEmptyGzip,
  serialGzipCompressor,
} from '../../lib/sources/compress/gzip.js';
import { streamCompressor } from '../../lib/sources/compress/stream-compressor.js';
import { COMPRESSING_THREADS, onThreadPool } from '../../lib/sources/compress/thread-pool.js';
import { hasZstd, isEmptyZstd, zstdCompressor } from '../../lib/sources/compress/zstd.js';
import { openPlain } from '../../lib/sources/open.js';
import { KiB, MiB, seededBytes, seededText, sha256 } from '../support/data.js';
import { unzstd } from '../support/zstd.js';

const mixed = Buffer.concat([seededText(600 * KiB), seededBytes(300 * KiB), Buffer.alloc(MiB)]);
const sample = (size) => Buffer.alloc(size, mixed);
const nextTurn = () => new Promise(setImmediate);

async function compress(source, createCompressor) {
  const input = compressed(openPlain(source), createCompressor);
  const chunks = [];
  try {
    while (await input.more()) {
      const chunk = Buffer.alloc(100 * KiB);
      chunks.push(chunk.subarray(0, await readFully(input, chunk)));
    }
  } finally {
    await input.close();
  }
  return Buffer.concat(chunks);
}

async function* inChunks(bytes, sizes) {
  for (let at = 0, turn = 0; at < bytes.length; turn++) {
    yield bytes.subarray(at, (at += sizes[turn % sizes.length]));
    if (turn % 3 === 0) await nextTurn();
  }
}

const GZIP = { decode: gunzipSync, isEmpty: isEmptyGzip };
const kinds = [
  { name: 'gzip', create: gzipCompressor, ...GZIP },
  { name: 'serial gzip', create: serialGzipCompressor, ...GZIP },
  { name: 'zstd', create: zstdCompressor, decode: unzstd, isEmpty: isEmptyZstd },
].filter(({ name }) => name !== 'zstd' || hasZstd());

describe.each(kinds)('$name', ({ create, decode, isEmpty }) => {
  const { blockSize, blocksAhead } = create();

  test.each([0, 1, blockSize - 1, blockSize, blockSize + 1, 2 * blockSize])(
    '%i bytes come back',
    async (size) => {
      const file = await compress(sample(size), create);
      expect(sha256(decode(file))).toBe(sha256(sample(size)));
      expect(isEmpty(file)).toBe(size === 0);
    },
  );

  test('the output does not depend on chunking or timing', async () => {
    const bytes = sample((blocksAhead + 0.5) * blockSize);
    const expected = sha256(await compress(bytes, create));
    const chunkSizes = fc.array(fc.integer({ min: KiB, max: MiB }), { minLength: 1 });
    const property = fc.asyncProperty(chunkSizes, async (sizes) => {
      expect(sha256(await compress(inChunks(bytes, sizes), create))).toBe(expected);
    });
    await fc.assert(property, { seed: 1, numRuns: 4 });
  });

  test('a whole block is passed on while the source is idle, and a close does not wait for more', async () => {
    const stream = new PassThrough();
    stream.write(seededBytes(blockSize));
    const input = compressed(openPlain(stream), create);
    expect(await readFully(input, Buffer.alloc(blockSize / 2))).toBe(blockSize / 2);
    await input.close();
    expect(stream.destroyed).toBe(true);
  });

  test('an endless source is read only a few blocks ahead', async () => {
    const block = seededBytes(blockSize);
    let given = 0;
    function* endless() {
      for (; ; given++) yield block;
    }
    const input = compressed(openPlain(endless()), create);
    await input.more();
    await compress(block, create);
    expect(given).toBeLessThanOrEqual(blocksAhead);
    await input.close();
  });

  test('a source that fails gives its error, and no end of file', async () => {
    async function* failing() {
      yield sample(blockSize + 1);
      throw new Error('torn');
    }
    await expect(compress(failing(), create)).rejects.toThrow('torn');
  });
});

test('gzip makes one member, within 1% of the size of one stream, which the gzip program reads', async () => {
  const text = seededText(MiB + 1);
  const file = await compress(text, gzipCompressor);
  expect(sha256(inflateRawSync(file.subarray(10, -8)))).toBe(sha256(text));
  expect(file.length).toBeLessThan(gzipSync(text, { level: 5 }).length * 1.01);
  const output = execFileSync('gzip', ['-d'], { input: file, maxBuffer: 2 * MiB });
  expect(sha256(output)).toBe(sha256(text));
});

test('a failure of the compressor is thrown, and frees its thread', async () => {
  const broken = () =>
    new Transform({
      transform() {
        this.destroy(new Error('out of memory'));
      },
    });
  for (let count = 0; count <= COMPRESSING_THREADS; count++) {
    const compressing = compress(sample(3 * KiB), () => streamCompressor(KiB, broken));
    await expect(compressing).rejects.toThrow('out of memory');
  }
});

test('compressions together never take the whole thread pool', async () => {
  let [running, most] = [0, 0];
  async function work() {
    most = Math.max(most, ++running);
    await nextTurn();
    running--;
  }
  await Promise.all(Array.from({ length: 200 }, () => onThreadPool(work)));
  expect(most).toBe(COMPRESSING_THREADS);
  expect(most).toBeLessThan(Number(process.env.UV_THREADPOOL_SIZE ?? 4));
});

describe.runIf(hasZstd())('the threads of zstd', () => {
  const bytes = sample(5 * MiB);
  const { createZstdCompress, constants } = zlib;

  /** Compresses as if each number of threads that is asked for were `change` of it. */
  function compressWith(change) {
    const spy = vi.spyOn(zlib, 'createZstdCompress').mockImplementation((options) => {
      const threads = change(options.params[constants.ZSTD_c_nbWorkers] ?? 0);
      const params = { ...options.params, [constants.ZSTD_c_nbWorkers]: threads };
      return createZstdCompress({ ...options, params });
    });
    onTestFinished(() => spy.mockRestore());
    return compress(bytes, zstdCompressor);
  }

  test('give the same bytes however many they are', async () => {
    expect(sha256(await compressWith(() => 8))).toBe(sha256(await compressWith(() => 1)));
  });

  test('are not needed', async () => {
    const file = await compressWith((threads) => threads && expect.fail('unsupported'));
    expect(sha256(unzstd(file))).toBe(sha256(bytes));
  });
});
