import { chmodSync, lstatSync, readFileSync, statSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { pathToFileURL } from 'node:url';
import { describe, expect, test } from 'vitest';
import { createDownloadStream, createMemoryBudget, download } from '../../lib/index.js';
import { KiB, MiB, seededBytes, sha256 } from '../support/data.js';
import { answer200, cutDownload, fail, flipReplyBit, hold, reset } from '../support/faults.js';
import { useS3 } from '../support/s3.js';
import { bytes, newDownload, OLDER, ranges } from './harness.js';

const s3 = await useS3();

describe('download', () => {
  test.each([0, 1, 512 * KiB, 512 * KiB + 1, bytes.length])('gives %i bytes', async (size) => {
    const content = bytes.subarray(0, size);
    const { options, key, expectOnly } = await newDownload(s3, content);
    const seen = [];
    const result = await download({ ...options, onProgress: (it) => seen.push(it) });
    const { ETag: etag } = await s3.head(key);
    expect(result).toEqual({ size, etag, checked: 'crc32', resumedBytes: 0 });
    expect(seen.at(-1)).toEqual({ downloaded: size, total: size });
    expectOnly(content);
  });

  test('rides out errors, resets, cut bodies and stalls, on one version', async () => {
    const { options, key, needRanges, expectOnly } = await newDownload(s3);
    s3.inject({ operation: 'GetObject', nth: 2 }, fail(503, 'SlowDown'));
    needRanges();
    const faults = [cutDownload(9), reset(), cutDownload(9, 'silence')].map((fault, n) =>
      s3.inject({ ...ranges, nth: n + 3 }, fault),
    );
    await download({ ...options, stallTimeoutMs: 1000 });
    expectOnly(bytes);
    expect(faults.map((it) => it.hits)).toEqual([1, 1, 1]);
    const pins = s3.requests({ ...ranges, key }).map((it) => it.headers['if-match']);
    expect(new Set(pins)).toEqual(new Set([(await s3.head(key)).ETag]));
  });

  test('a flipped bit leaves the older file', async () => {
    const { options, needRanges, expectOnly } = await newDownload(s3);
    needRanges();
    s3.inject({ ...ranges, nth: 8 }, flipReplyBit(7));
    await expect(download(options)).rejects.toMatchObject({ code: 'CHECKSUM_MISMATCH' });
    expectOnly(OLDER);
  });

  test('skipChecksum keeps damaged bytes, and says that nothing was checked', async () => {
    const { options, expectOnly } = await newDownload(s3, Buffer.from('a'));
    s3.inject('GetObject', flipReplyBit());
    expect(await download({ ...options, skipChecksum: true })).toMatchObject({ checked: 'none' });
    expectOnly('`');
  });

  test('an object that is replaced meanwhile leaves the older file', async () => {
    const { options, key, needRanges, expectOnly } = await newDownload(s3);
    needRanges();
    const other = seededBytes(bytes.length, 2);
    s3.inject({ ...ranges, nth: 8 }, (_, proceed) => s3.write(key, other).then(proceed));
    await expect(download(options)).rejects.toMatchObject({ code: 'SOURCE_CHANGED' });
    expectOnly(OLDER);
  });

  test("a proxy's page is not taken for the object", async () => {
    const { options, expectOnly } = await newDownload(s3);
    s3.inject('GetObject', answer200('<html>Sign in</html>', { 'content-type': 'text/html' }));
    const retry = { ...options.retry, attempts: 2 };
    await expect(download({ ...options, retry })).rejects.toMatchObject({ code: 'STORE_FAILED' });
    expectOnly(OLDER);
  });

  test('a missing object is named', async () => {
    const { options, expectOnly } = await newDownload(s3);
    await expect(download({ ...options, key: 'none' })).rejects.toMatchObject({
      code: 'SOURCE_FAILED',
      message: `s3://${s3.bucket}/none does not exist.`,
    });
    expectOnly(OLDER);
  });

  test('the older file stays while it runs, a second download is refused, and a cancel frees the budget', async () => {
    const { options, to, needRanges, expectOnly } = await newDownload(s3);
    const [cancel, maxMemory, held] = [new AbortController(), createMemoryBudget(4 * MiB), hold()];
    needRanges();
    const { reached } = s3.inject({ ...ranges, nth: 8 }, held);
    const first = download({ ...options, maxMemory, signal: cancel.signal });
    await reached;
    expect(readFileSync(to, 'utf8')).toBe(OLDER);
    await expect(download(options)).rejects.toThrow(/downloading to it already/);
    cancel.abort();
    await expect(first).rejects.toMatchObject({ code: 'ABORTED' });
    held.release();
    expectOnly(OLDER);
    await download({ ...options, maxMemory });
    expectOnly(bytes);
  });

  test('it follows a link, and keeps the permissions of the file that it replaces', async () => {
    const { options, folder, to } = await newDownload(s3, Buffer.from('secret'));
    const link = join(folder, 'link');
    chmodSync(to, 0o600);
    symlinkSync('file', link);
    await download({ ...options, to: pathToFileURL(link) });
    expect(lstatSync(link).isSymbolicLink()).toBe(true);
    expect([readFileSync(to, 'utf8'), statSync(to).mode & 0o777]).toEqual(['secret', 0o600]);
  });

  test('a target that cannot be written, or a bad option, is refused before any request', async () => {
    const { options, folder } = await newDownload(s3);
    s3.reset();
    const refusals = [
      [{ to: folder }, /it is a folder/],
      [{ to: join(folder, 'no/file') }, /there is no folder/],
      [{ to: undefined }, /to must be the path of a file/],
      [{ maxMemory: 5 }, /maxMemory/],
      [{ params: { Range: 'bytes=0-1' } }, /takes no params.Range/],
    ];
    for (const [wrong, message] of refusals) {
      await expect(download({ ...options, ...wrong })).rejects.toThrow(message);
    }
    expect(s3.requests()).toEqual([]);
  });
});

describe('createDownloadStream', () => {
  test('gives the bytes, and then its result', async () => {
    const { object, needRanges } = await newDownload(s3);
    needRanges();
    const stream = createDownloadStream(object);
    expect(sha256(await buffer(stream))).toBe(sha256(bytes));
    expect(stream.result).toMatchObject({ size: bytes.length, checked: 'crc32' });
  });

  test('a wrong checksum is an error in place of the last bytes', async () => {
    const { object } = await newDownload(s3);
    s3.inject({ operation: 'GetObject', nth: 1 }, flipReplyBit());
    let size = 0;
    await expect(async () => {
      for await (const chunk of createDownloadStream(object)) size += chunk.length;
    }).rejects.toMatchObject({ code: 'CHECKSUM_MISMATCH' });
    expect(size).toBeLessThan(bytes.length);
  });

  test('a reader that stops holds back the download', async () => {
    const { object } = await newDownload(s3);
    const stream = createDownloadStream({ ...object, maxMemory: MiB });
    expect(s3.requests({ operation: 'GetObject', key: object.key })).toEqual([]);
    await stream[Symbol.asyncIterator]().next();
    await s3.head(object.key);
    const ends = s3
      .requests({ ...ranges, key: object.key })
      .map((it) => Number(it.headers.range.split('-')[1]));
    expect(Math.max(0, ...ends)).toBeLessThan(2 * MiB);
    stream.destroy();
  });
});
