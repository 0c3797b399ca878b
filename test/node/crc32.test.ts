import { execFileSync } from 'node:child_process';
import { crc32 as zlibCrc32 } from 'node:zlib';
import { buildSync } from 'esbuild';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { crc32 } from '../../lib/node/crc32.js';
import { KiB, MiB, seededBytes } from '../support/data.js';

const data = seededBytes(600 * KiB);
// Folding begins once a process has seen this much.
crc32(Buffer.alloc(8 * MiB));

test("the CRC32 is zlib's, at any offset and length, and from any earlier CRC", () => {
  const [offset, length, previous] = [fc.nat(64), fc.nat(540 * KiB), fc.nat(2 ** 32 - 1)];
  const property = fc.property(offset, length, previous, (start, size, crc) => {
    const bytes = data.subarray(start, start + size);
    expect(crc32(bytes, crc)).toBe(zlibCrc32(bytes, crc));
  });
  fc.assert(property, { seed: 1, numRuns: 300 });
});

test('the CRC32 is right at each length around the shortest that is folded, and the end of a window', () => {
  for (const edge of [32 * KiB, 48 * KiB + 4800]) {
    for (let size = edge - 40; size < edge + 40; size++) {
      expect(crc32(data.subarray(0, size))).toBe(zlibCrc32(data.subarray(0, size)));
    }
  }
});

test.each([
  ['folds with WebAssembly', [], true],
  ['needs no WebAssembly', ['--jitless'], false],
])('the CRC32 %s', (_, flags, isFolded) => {
  const contents = `
    import zlib from 'node:zlib';
    import { crc32 } from './lib/node/crc32.ts';
    crc32(Buffer.alloc(2 ** 23));
    const original = zlib.crc32;
    let seen = 0;
    zlib.crc32 = (bytes, crc) => ((seen += bytes.length), original(bytes, crc));
    console.log(JSON.stringify([crc32(Buffer.alloc(100_000, 'abc')), seen < 100_000]));`;
  const stdin = { contents, resolveDir: '.' };
  const [program] = buildSync({ stdin, bundle: true, platform: 'node', write: false }).outputFiles;
  const printed = execFileSync(process.execPath, flags, { input: program.text, stdio: 'pipe' });
  expect(JSON.parse(String(printed))).toEqual([zlibCrc32(Buffer.alloc(100_000, 'abc')), isFolded]);
});
