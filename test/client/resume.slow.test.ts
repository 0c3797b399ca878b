import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileCheckpoint, fromFile } from 'partwise/client';
import { expect, onTestFinished, test, vi } from 'vitest';
import { MiB, seededBytes, sha256 } from '../support/data.js';
import { hold } from '../support/faults.js';
import { useS3 } from '../support/s3.js';
import { tempDirectory } from '../support/temp.js';
import { serveApi } from './harness.js';

const s3 = await useS3();
const partSize = 5 * MiB;
const bytes = seededBytes(2 * partSize + 100);
const stream = (content) => [content];
const partsSent = () => s3.requests('UploadPart').map((it) => it.partNumber);

/** An upload that was stopped when its first two parts were stored. */
async function stopped(source = stream(bytes), settings = {}) {
  const api = await serveApi(s3, settings);
  const path = join(tempDirectory(), 'checkpoint');
  const options = { name: 'x', partSize, concurrency: 1, checkpoint: fileCheckpoint(path) };
  const controller = new AbortController();
  const onProgress = ({ uploaded }) => uploaded >= 2 * partSize && controller.abort();
  const first = api.client.upload(source, { ...options, onProgress, stop: controller.signal });
  await expect(first).rejects.toMatchObject({ code: 'STOPPED' });
  s3.reset();
  const resume = (again, more = {}) => api.clientWith().upload(again, { ...options, ...more });
  return { ...api, path, options, resume };
}

test.each(['a stream', 'a file'])(
  '%s resumes without sending a stored part again',
  async (kind) => {
    const file = join(tempDirectory(), 'input');
    writeFileSync(file, bytes);
    const open = () => (kind === 'a file' ? fromFile(file) : stream(bytes));
    const { resume, digestOf, path } = await stopped(open());
    expect(await resume(open())).toMatchObject({ resumedBytes: 2 * partSize });
    expect([partsSent(), await digestOf('x'), existsSync(path)]).toEqual([
      [3],
      sha256(bytes),
      false,
    ]);
  },
);

test('after SIGKILL, only the part that was in flight is sent again', async () => {
  const { client, gateway, digestOf } = await serveApi(s3);
  const path = join(tempDirectory(), 'checkpoint');
  s3.inject({ operation: 'UploadPart', partNumber: 3, times: 1 }, hold());
  const options = { name: 'x', partSize, concurrency: 1 };
  const program = `
    import { createClient, fileCheckpoint, fromStdin } from './lib/client/index.ts';
    const [endpoint, path] = process.argv.slice(1);
    const options = { ...${JSON.stringify(options)}, checkpoint: fileCheckpoint(path) };
    await createClient({ endpoint, token: 'ada' }).upload(fromStdin(), options);`;
  const args = ['--import=tsx', '--input-type=module', '-e', program, gateway.url, path];
  const child = spawn(process.execPath, args);
  onTestFinished(() => void child.kill('SIGKILL'));
  child.stdin.end(bytes);
  await vi.waitFor(() => {
    expect(partsSent()).toEqual([1, 2, 3]);
    expect(readFileSync(path, 'utf8')).toContain('"number":2');
  }, 60_000);
  child.kill('SIGKILL');
  await once(child, 'exit');

  await client.upload(stream(bytes), { ...options, checkpoint: fileCheckpoint(path) });
  expect([partsSent(), await digestOf('x')]).toEqual([[1, 2, 3, 3], sha256(bytes)]);
});

test('a changed part is sent again, and the others are kept', async () => {
  const { resume, digestOf } = await stopped();
  const changed = Buffer.from(bytes);
  changed[10] ^= 1;
  await resume(stream(changed));
  expect([partsSent(), await digestOf('x')]).toEqual([[1, 3], sha256(changed)]);
});

test('an input of another size than was declared starts afresh, and the old parts go', async () => {
  const { resume, digestOf, data } = await stopped(bytes);
  const longer = seededBytes(bytes.length + 1);
  expect(await resume(longer)).toMatchObject({ resumedBytes: 0 });
  expect([await digestOf('x'), await data.openUploads()]).toEqual([sha256(longer), []]);
});

test('a stream that ends before the stored parts do makes no object', async () => {
  const { resume, data } = await stopped();
  const resuming = resume(stream(bytes.subarray(0, 100)));
  await expect(resuming).rejects.toMatchObject({ code: 'SOURCE_CHANGED' });
  expect(await data.keys()).toEqual([]);
});

test('an upload that has expired meanwhile starts afresh', async () => {
  const { resume, digestOf, clock } = await stopped();
  clock.aheadMs = 8 * 86_400_000;
  expect(await resume(stream(bytes))).toMatchObject({ resumedBytes: 0 });
  expect(await digestOf('x')).toBe(sha256(bytes));
});

test('a checkpoint is refused for another name or other settings', async () => {
  const { resume } = await stopped();
  for (const other of [{ name: 'y' }, { contentType: 'text/plain' }, { metadata: { a: 'b' } }]) {
    await expect(resume(stream(bytes), other)).rejects.toMatchObject({
      code: 'CHECKPOINT_INVALID',
    });
  }
  expect(partsSent()).toEqual([]);
});

test('a signal that has fired already discards a stopped upload and its checkpoint', async () => {
  const { resume, leftovers, path } = await stopped();
  await expect(resume('', { signal: AbortSignal.abort() })).rejects.toMatchObject({
    code: 'ABORTED',
  });
  expect([await leftovers(), existsSync(path)]).toEqual([[], false]);
});

test('after a crash between the completion and its reply, only the same input succeeds', async () => {
  const { resume, path, digestOf } = await stopped();
  let checkpoint;
  await resume(stream(bytes), { beforeComplete: () => (checkpoint = readFileSync(path)) });
  s3.reset();

  writeFileSync(path, checkpoint);
  expect(await resume(stream(bytes))).toMatchObject({ resumedBytes: bytes.length });
  writeFileSync(path, checkpoint);
  await expect(resume(stream(seededBytes(bytes.length, 2)))).rejects.toThrow(/is complete/);
  expect([partsSent(), await digestOf('x'), existsSync(path)]).toEqual([[], sha256(bytes), false]);
});

test('of two runs on one checkpoint with different inputs, only the one whose bytes were stored succeeds', async () => {
  const { resume, digestOf } = await stopped(stream(bytes), { allowReplace: true });
  const other = Buffer.from(bytes);
  other[other.length - 1] ^= 1;
  const overtaken = resume(stream(bytes), { beforeComplete: () => resume(stream(other)) });
  await expect(overtaken).rejects.toThrow(/other content/);
  expect(await digestOf('x')).toBe(sha256(other));
});
