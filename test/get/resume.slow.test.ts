import {
  appendFileSync,
  cpSync,
  readdirSync,
  readFileSync,
  rmSync,
  truncateSync,
  writeFileSync,
} from 'node:fs';
import { open } from 'node:fs/promises';
import { describe, expect, test } from 'vitest';
import { journalPathOf } from '../../lib/get/file/journal.js';
import { download } from '../../lib/index.js';
import { partialPathOf } from '../../lib/node/target/whole-file.js';
import { MiB, seededBytes } from '../support/data.js';
import { useS3 } from '../support/s3.js';
import { bytes, newDownload, OLDER } from './harness.js';

const s3 = await useS3();

/** A download with `resume` that was cancelled after 3 MiB or a little more. */
async function stopped() {
  const it = await newDownload(s3);
  const [cancel, options] = [new AbortController(), { ...it.options, resume: true }];
  const onProgress = ({ downloaded }) => downloaded > 3.5 * MiB && cancel.abort();
  const running = download({ ...options, onProgress, signal: cancel.signal });
  await expect(running).rejects.toMatchObject({ code: 'ABORTED' });
  expect(readFileSync(it.to, 'utf8')).toBe(OLDER);
  s3.reset();
  return { ...it, options, partial: partialPathOf(it.to), journal: journalPathOf(it.to) };
}

test('the next run asks only for the rest, and checks the whole', async () => {
  const { options, expectOnly } = await stopped();
  const { resumedBytes, checked } = await download(options);
  expectOnly(bytes);
  expect(checked).toBe('crc32');
  expect(resumedBytes).toBeGreaterThan(3 * MiB);
  const starts = s3.requests('GetObject').flatMap((it) => /\d+/.exec(it.headers.range) ?? []);
  expect(Math.min(...starts.map(Number))).toBe(resumedBytes);
});

test('another version of the object starts afresh', async () => {
  const { options, key, expectOnly } = await stopped();
  const other = seededBytes(bytes.length, 2);
  await s3.write(key, other);
  expect(await download(options)).toMatchObject({ resumedBytes: 0 });
  expectOnly(other);
});

test('a suspended run that wakes cannot write into the file of another version', async () => {
  const { options, key, partial, expectOnly } = await stopped();
  const suspended = await open(partial, 'r+');
  const other = seededBytes(bytes.length, 2);
  await s3.write(key, other);
  await download(options);
  await suspended.write(bytes, 4 * MiB, MiB, 4 * MiB);
  await suspended.close();
  expectOnly(other);
});

test('a run without resume clears up after one with it', async () => {
  const { options, expectOnly } = await stopped();
  expect(await download({ ...options, resume: false })).toMatchObject({ resumedBytes: 0 });
  expectOnly(bytes);
});

describe('what a crash or a user did to the files is not trusted', () => {
  const flip = (path: string, at: number) => {
    const content = readFileSync(path);
    content[at] ^= 1;
    writeFileSync(path, content);
  };
  test.each([
    ['a flipped bit', ({ partial }) => flip(partial, 1.5 * MiB), 1.5 * MiB],
    ['a partial file cut short', ({ partial }) => truncateSync(partial, 1.5 * MiB), 1.5 * MiB],
    ['a partial file too long', ({ partial }) => appendFileSync(partial, bytes), bytes.length],
    ['no partial file', ({ partial }) => rmSync(partial), 0],
    ['no journal', ({ journal }) => rmSync(journal), 0],
    ['a damaged journal', ({ journal }) => flip(journal, 40), 0],
  ])('%s', async (_, damage, intactBytes) => {
    const it = await stopped();
    damage(it);
    const { resumedBytes } = await download(it.options);
    it.expectOnly(bytes);
    expect(resumedBytes).toBeLessThanOrEqual(intactBytes);
    expect(resumedBytes > 0).toBe(intactBytes > 0);
  });
});

test('a journal of version 1 resumes', async () => {
  const { options, to, expectOnly } = await newDownload(s3);
  await s3.write('fixed', bytes);
  cpSync(new URL('fixtures/journal-v1', import.meta.url), journalPathOf(to));
  writeFileSync(partialPathOf(to), bytes.subarray(0, 4 * MiB));
  const { resumedBytes } = await download({ ...options, key: 'fixed', resume: true });
  expect(resumedBytes).toBeGreaterThan(3 * MiB);
  expectOnly(bytes);
});

test("a newer release's journal is refused, and kept", async () => {
  const { options, journal, folder } = await stopped();
  writeFileSync(journal, readFileSync(journal, 'utf8').replace('"version":1', '"version":2'));
  await expect(download(options)).rejects.toMatchObject({ code: 'CHECKPOINT_INVALID' });
  expect(readdirSync(folder)).toHaveLength(3);
});
