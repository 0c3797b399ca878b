import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test, vi } from 'vitest';
import { archive, fromFile, upload, uploadFolder, uploadRolling } from '../../lib/index.js';
import { KiB, MiB, seededBytes, sha256 } from '../support/data.js';
import { fail, hold } from '../support/faults.js';
import { useS3 } from '../support/s3.js';
import { tempDirectory } from '../support/temp.js';

const s3 = await useS3();
const bytes = seededBytes(6 * MiB);
const sentOf = ({ uploaded, sending = 0 }) => uploaded + sending;
const ascending = (values) => values.toSorted((a, b) => a - b);

function folderWith(files) {
  const folder = tempDirectory();
  for (const [name, content] of Object.entries(files)) writeFileSync(join(folder, name), content);
  return folder;
}

/** The rate limit makes sending outlast several report intervals. */
const paced = { client: s3.client, bucket: s3.bucket, partSize: 5 * MiB, rateLimit: 16 * MiB };
const ways = {
  parts: (key, options) => upload(bytes, { ...options, key }),
  'a single put of a file': (key, options) =>
    upload(fromFile(join(folderWith({ a: bytes }), 'a')), { ...options, key, partSize: 8 * MiB }),
  'a folder': (key, options) =>
    uploadFolder(folderWith({ a: bytes }), { ...options, prefix: key.slice(0, -1) }),
  async segments(key, options) {
    const series = { ...options, key: ({ index }) => key + (index || ''), maxBytes: 8 * MiB };
    for await (const segment of uploadRolling(bytes, series)) expect(segment.key).toBe(key);
  },
};

test.each(Object.keys(ways))('progress shows the bytes of %s on their way', async (way) => {
  const [key, reports] = [s3.key('a'), []];
  await ways[way](key, { ...paced, onProgress: (it) => reports.push(it) });
  expect(sha256(await s3.read(key))).toBe(sha256(bytes));

  // The short last part may be stored before the first report is due.
  expect(reports.filter((it) => it.uploaded < 5 * MiB && it.sending > 0)).not.toEqual([]);
  expect(reports.filter((it) => sentOf(it) > it.read)).toEqual([]);
  expect(reports.map(sentOf)).toEqual(ascending(reports.map(sentOf)));
  expect(reports.filter((it) => it.uploaded % MiB !== 0)).toEqual([]);
  expect(reports.at(-1)).toMatchObject({ uploaded: bytes.length });
  expect(reports.at(-1)).not.toHaveProperty('sending');
});

test('a burst of bytes is reported in full while the store is silent', async () => {
  const [key, held] = [s3.key(), hold('after')];
  s3.inject({ operation: 'PutObject' }, held);
  let latest;
  const options = { ...paced, rateLimit: undefined, key, onProgress: (it) => (latest = it) };
  const uploading = upload(bytes.subarray(0, MiB), options);
  await vi.waitUntil(() => latest?.sending === MiB, 10_000);
  expect(latest.uploaded).toBe(0);
  held.release();
  await uploading;
  expect(latest).toEqual({ read: MiB, uploaded: MiB, total: MiB });
});

test('bytes that are sent again count once', async () => {
  const [key, reports] = [s3.key(), []];
  const failAfterReading = async (request, proceed) => (await proceed(), fail()(request, proceed));
  s3.inject({ operation: 'UploadPart', times: 2 }, failAfterReading);
  await upload(bytes, { ...paced, key, onProgress: (it) => reports.push(it) });
  expect(s3.requests('UploadPart')).toHaveLength(4);
  expect(reports.filter((it) => sentOf(it) > bytes.length)).toEqual([]);
  expect(sha256(await s3.read(key))).toBe(sha256(bytes));
});

test("a folder's file that failed is no longer on its way", async () => {
  const [prefix, reports] = [s3.key(''), []];
  const refuse = async (request, proceed) => (await proceed(), fail(400, 'Bad')(request, proceed));
  s3.inject({ key: `${prefix}bad` }, refuse);
  const folder = folderWith({ bad: bytes.subarray(0, 2 * MiB), good: bytes });
  const options = { ...paced, prefix, onProgress: (it) => reports.push(it) };
  await expect(uploadFolder(folder, options)).rejects.toMatchObject({ code: 'INCOMPLETE' });
  expect(reports.at(-1)).toEqual({ read: 8 * MiB, uploaded: 6 * MiB, total: 8 * MiB });
});

test.each(['a.tar', 'a.tar.gz'])('the progress of %s says what is not yet sent', async (name) => {
  const [prefix, key, reports] = [s3.key(''), s3.key(name), []];
  await s3.write(`${prefix}a`, bytes.subarray(0, 900 * KiB));
  const held = hold();
  s3.inject({ operation: 'PutObject', key }, held);
  const { client, bucket } = s3;
  const onProgress = (it) => reports.push(it);
  const packing = archive({ client, source: { bucket, prefix }, bucket, key, onProgress });
  await vi.waitUntil(() => reports.some((it) => it.unsent > 0), 10_000);
  held.release();
  await packing;
  expect(reports.filter((it) => it.unsent > it.read)).toEqual([]);
  expect(reports.at(-1)).toEqual({ read: reports[0].total, total: reports[0].total });
});
