// The client that a download makes for itself reads TLS in batches, through buffers that its sockets share.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { usePartwise } from '../cli/partwise.js';
import { KiB, MiB, seededBytes, sha256 } from '../support/data.js';
import { cutDownload, fail, reset } from '../support/faults.js';
import { tempDirectory } from '../support/temp.js';
import { ranges } from './harness.js';

const { s3, at, run, shell } = await usePartwise({ tls: true });
const bytes = seededBytes(30 * MiB + 1);
const key = s3.key();
await s3.write(key, bytes);

test('cut bodies, resets and errors leave the bytes right', async () => {
  const to = join(tempDirectory(), 'file');
  s3.inject({ operation: 'GetObject', nth: 1 }, cutDownload(100 * KiB));
  const faults = [cutDownload(1), cutDownload(200 * KiB), reset(), fail(503, 'SlowDown')].map(
    (fault, n) => s3.inject({ ...ranges, nth: 3 * n + 2 }, fault),
  );
  const { stdout } = await run(['get', at(key), to, '--max-memory', '8MiB']);
  expect(stdout).toContain('CRC32 verified');
  expect(sha256(readFileSync(to))).toBe(sha256(bytes));
  expect(faults.map((it) => it.hits)).toEqual([1, 1, 1, 1]);
});

test('a body whose connection closes after its last byte is whole', async () => {
  const small = s3.key();
  await s3.write(small, 'x'.repeat(50_000));
  s3.inject('GetObject', cutDownload(50_000));
  expect((await run(['get', at(small), '-'])).stdout).toBe('x'.repeat(50_000));
  expect(s3.requests('GetObject')).toHaveLength(1);
});

test('a reader that starts late gets every byte', async () => {
  const { stdout } = await shell('partwise get "$1" - | (sleep 2; sha256sum)', at(key)).done;
  expect(stdout).toBe(`${sha256(bytes)}  -\n`);
});
