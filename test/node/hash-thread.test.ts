import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { buildSync } from 'esbuild';
import { expect, test } from 'vitest';
import { HashThread } from '../../lib/node/hash-thread.js';
import { KiB, MiB, seededBytes } from '../support/data.js';

const thread = new HashThread();
const digestOf = (algorithm, bytes) => createHash(algorithm).update(bytes).digest('base64');

/** Every chunk is in the same memory, which is overwritten as soon as the next is asked for. */
async function* reusing(bytes, size) {
  const buffer = Buffer.alloc(size);
  for (let start = 0; start < bytes.length; start += size) {
    yield buffer.subarray(0, bytes.copy(buffer, 0, start));
    buffer.fill(0);
  }
}

test('digests that run at once are right, for any size of chunk, though its memory is reused', async () => {
  const cases = ['sha256', 'sha1', 'md5'].flatMap((algorithm) =>
    [70_001, 512 * KiB, MiB + 1].map((size) => ({ algorithm, size })),
  );
  await Promise.all(
    cases.map(async ({ algorithm, size }, seed) => {
      const bytes = seededBytes(2 * MiB + seed, seed);
      expect(await thread.digest(algorithm, reusing(bytes, size))).toBe(digestOf(algorithm, bytes));
    }),
  );
});

test('chunks that fail reject their own digest, and no other', async () => {
  async function* failing() {
    yield seededBytes(5 * MiB);
    throw new Error('unreadable');
  }
  await expect(thread.digest('sha256', failing())).rejects.toThrow('unreadable');
  expect(await thread.digest('sha256', reusing(Buffer.alloc(0), 1))).toBe(digestOf('sha256', ''));
});

test('a thread that dies fails its digests, and is no longer used', async () => {
  const dying = new HashThread(`
    const { parentPort } = require('node:worker_threads');
    parentPort.on('message', () => process.exit()).postMessage('');`);
  const digest = dying.digest('sha256', reusing(seededBytes(6 * MiB), MiB));
  await expect(digest).rejects.toThrow('The hashing thread failed');
  expect(dying.isRunning).toBe(false);
});

test('a thread that cannot come up says so', async () => {
  expect(await new HashThread('throw new Error("no")').started).toBe(false);
});

const permission = process.allowedNodeEnvironmentFlags.has('--permission')
  ? '--permission'
  : '--experimental-permission';

test.each([
  ['moves to a thread, which lets the process end', [], true],
  ['stays on the main thread where threads are forbidden', [permission], false],
])('in a minified bundle, hashing %s', (_, flags, usesThread) => {
  const contents = `
    import crypto from 'node:crypto';
    import { runningHashThread } from './lib/node/hash-thread.ts';
    import { bodyOfBytes } from './lib/node/platform.ts';
    const digest = () => bodyOfBytes(Buffer.alloc(2 ** 24, 'abc')).digest('sha256');
    digest().then(async (first) => {
      while (${usesThread} && !runningHashThread()) await new Promise((it) => setTimeout(it, 5));
      const original = crypto.createHash;
      let onThread = true;
      crypto.createHash = (name) => ((onThread = false), original(name));
      console.log(JSON.stringify([first, await digest(), onThread]));
    });`;
  const [program] = buildSync({
    stdin: { contents, resolveDir: '.' },
    banner: { js: `require('node:os').availableParallelism = () => 2;` },
    bundle: true,
    minify: true,
    platform: 'node',
    write: false,
  }).outputFiles;
  const options = { input: program.text, stdio: 'pipe', timeout: 50_000 };
  const printed = execFileSync(process.execPath, flags, options);
  const expected = digestOf('sha256', Buffer.alloc(16 * MiB, 'abc'));
  expect(JSON.parse(String(printed))).toEqual([expected, expected, usesThread]);
});
