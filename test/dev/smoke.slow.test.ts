import { Readable } from 'node:stream';
import { expect, test, vi } from 'vitest';
import { startJob } from '../cli/partwise.js';
import { serveApi } from '../client/harness.js';
import { fail } from '../support/faults.js';
import { useS3 } from '../support/s3.js';
import { tempDirectory } from '../support/temp.js';
import { startDev } from './dev-process.js';

vi.setConfig({ testTimeout: 180_000 });
const s3 = await useS3();

/** Runs `npm run smoke`, and gives the checks of each outcome too. */
async function smoke(...args: string[]) {
  const env = { ...s3.env, npm_config_update_notifier: 'false' };
  const run = await startJob(
    'npm',
    ['run', 'smoke', '--silent', '--ignore-scripts', '--', ...args],
    env,
  ).done;
  const outcomes = {};
  for (const [, outcome, name] of run.stdout.matchAll(/^(ok|skipped|FAILED) +(.{10})/gm)) {
    (outcomes[outcome] ??= []).push(name.trim());
  }
  return { ...run, outcomes };
}

test('npm run smoke passes against npm run dev, and leaves nothing', async () => {
  const dev = await startDev(tempDirectory(), { flags: ['--allow-host', '127.0.0.1'] });
  const { status, stdout, stderr, outcomes } = await smoke(dev.api);
  expect(status, stdout + stderr).toBe(0);
  expect(outcomes).toEqual({
    ok: ['upload', 'resume', 'tus', 'read back', 'list', 'import', 'archive', 'clean up'],
  });
  expect(stdout).toMatch(/\nAll is well\.\n$/);
  expect([await dev.keys(), await dev.openUploads()]).toEqual([[], []]);
});

test('it names what is broken, goes on with the rest, and still cleans up', async () => {
  const dev = await startDev(tempDirectory(), { env: s3.env });
  s3.inject(
    { operation: 'UploadPart', key: /resumed\.bin$/, partNumber: 3 },
    fail(403, 'AccessDenied'),
  );
  // The first read of this object is the smoke test's own, and any later one is the archive job's.
  let reads = 0;
  s3.inject({ operation: 'GetObject', key: /tus\.bin$/ }, async (request, proceed) => {
    if (++reads > 1) return fail(404, 'NoSuchKey')(request, proceed);
    const reply = await proceed();
    return {
      ...reply,
      body: Readable.from([Buffer.alloc(Number(reply.headers['content-length']))]),
    };
  });

  const { status, stdout, outcomes } = await smoke(dev.api);
  expect(outcomes, stdout).toEqual({
    ok: ['upload', 'tus', 'list', 'clean up'],
    FAILED: ['resume', 'read back', 'archive'],
    skipped: ['import'],
  });
  expect(status).toBe(1);
  expect(stdout).toContain('npm run dev -- --allow-host 127.0.0.1');
  expect([await dev.keys(), await dev.openUploads()]).toEqual([[], []]);
});

test('with allowRead and allowDelete off, it says what it skipped and what it left', async () => {
  const { gateway, data, names } = await serveApi(s3);
  const { status, stdout, outcomes } = await smoke(gateway.url);
  expect(outcomes, stdout).toEqual({
    ok: ['upload', 'resume', 'tus'],
    skipped: ['read back', 'list', 'import', 'archive', 'clean up'],
  });
  expect(status).toBe(0);
  const [, bucket, prefix] = /aws s3 rm --recursive s3:\/\/(.+?)\/(.+)/.exec(stdout);
  expect(bucket).toBe(names.dataBucket);
  expect(await data.keys(prefix)).toHaveLength(4);
  expect(prefix).toMatch(/\/partwise-smoke-\w+\/$/);
});
