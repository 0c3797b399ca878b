// Manifests as other tools write them, and what it costs to plan them.
import { createHash } from 'node:crypto';
import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { planArchive } from '../../lib/archive/steps.js';
import { mapLimited } from '../../lib/core/limiter.js';
import { archive } from '../../lib/index.js';
import { sha256 } from '../support/data.js';
import { fail } from '../support/faults.js';
import { useS3 } from '../support/s3.js';
import { tempDirectory } from '../support/temp.js';
import { archiveHelpers, digests, listed, unpacked } from './harness.js';

const s3 = await useS3();
const { client, bucket } = s3;
const { expectNothingAt } = archiveHelpers(s3);

const keys = ['in/a b+c%20.txt', 'in/café, "noir"', 'in/lost \uFFFD', ' Bytes x', 'Bytes y'];
const broken = ['in/two\nlines', 'in/a\n\n \n"b",\n', 'in/cr\r\nlf'];
const dense = Array.from({ length: 1200 }, (_, n) => `dense/file ${`${n}`.padStart(4, '0')}`);
await mapLimited([...keys, ...broken, ...dense], (key) => s3.write(key, key));

const quote = (text) => `"${`${text}`.replaceAll('"', '""')}"`;
const csvRow = (...cells) => `${cells.map(quote).join()}\n`;
const encode = (key) => encodeURIComponent(key).replaceAll('%2F', '/').replaceAll('%20', '+');
const md5 = (bytes) => createHash('md5').update(bytes).digest('hex');
const headsOf = (pattern) => s3.requests({ operation: 'HeadObject', key: pattern }).length;

function fileOf(content, path = join(tempDirectory(), 'manifest')) {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, content);
  return path;
}

async function archiveOf(source, more = {}) {
  const job = { source, bucket, key: s3.key('a.tar'), ...more };
  try {
    await archive({ client, ...job });
  } catch (error) {
    await expectNothingAt(job.key);
    throw error;
  }
  return s3.read(job.key);
}
const from = (content, more?) => archiveOf({ manifest: fileOf(content) }, more);
const clean = async (some) => sha256(await from(some.map(encode).join('\n')));

const savings = Object.entries({
  'as it is': (text) => text,
  'by Notepad': (text) => `\uFEFF${text.replace(/\r?\n/g, '\r\n')}`,
  'by PowerShell': (text) => Buffer.from(`\uFEFF${text.replace(/\r?\n/g, '\r\n')}`, 'utf16le'),
});

describe.each(savings)('saved %s', (_, save) => {
  const ls = (size) => (key) => `2026-01-02 03:04:05 ${size.padStart(10)} ${key}\n`;
  const athena = [...keys, ...broken];
  test.each([
    ['aws s3 ls', keys, keys.map(ls('5')).join('')],
    ['aws s3 ls of huge objects', keys, keys.map(ls('1099511627776')).join('')],
    [
      'aws s3 ls with sizes in words, and totals',
      keys,
      `${keys.map((it, n) => ls(n % 2 ? '1.5 KiB' : '5 Bytes')(it)).join('')}\nTotal Objects: 5\n   Total Size: 3.0 KiB\n`,
    ],
    ['aws s3 ls in one column', keys, keys.map((it) => csvRow(ls('5')(it).trimEnd())).join('')],
    [
      'an Athena result',
      athena,
      csvRow('bucket', 'key', 'version_id', 'is_latest', 'size', 'e_tag') +
        athena.map((it) => `${quote(bucket)},${quote(it)},,"true","1","stale"\n`).join(''),
    ],
    [
      'an Athena result of one expression',
      athena,
      ['_col0', ...athena].map((it) => csvRow(it)).join(''),
    ],
    [
      'an Athena result of paths',
      keys,
      csvRow('n', '$path') + keys.map((it) => csvRow(1, `s3://${bucket}/${it}`)).join(''),
    ],
    [
      'a table that begins with a line break in a key',
      broken,
      `${broken.map((it) => `${bucket};${quote(it)}\n`).join('')};\n;\n;\n`,
    ],
  ])('%s gives the same archive as a list', async (_, some, text) => {
    expect(sha256(await from(save(text)))).toBe(await clean(some));
  });
});

test('keys in a list may begin with a quote that nothing closes', async () => {
  await s3.write('"open', 'open');
  expect(listed(await from(`"open\n${keys[1]}\n${keys[4]}`))).toEqual(['"open', keys[1], keys[4]]);
});

test.each([
  ['a listing of folders', '                           PRE in/\n', /Line 1 .*--recursive/],
  ['a listed key with a line break', `2026-01-02 03:04:05          5 ${broken[0]}`, /Line 2 .*CSV/],
  ['half a surrogate pair', Buffer.from('\uFEFFa\n\uD800b', 'utf16le'), /Line 2 .*as UTF-8/],
  ['endless blank lines', gzipSync(Buffer.alloc(20e6, '\r\n')), /blank lines pass the limit/],
  ['endless comments', gzipSync(Buffer.alloc(1e6, '#\n')), /Line 50001 .*comments or repeats/],
  ['one key without end', gzipSync(Buffer.alloc(1e6, 'Bytes y\n')), /comments or repeats/],
  ['a version on a store with none', `${bucket},Bytes y,#NAME?`, /"#NAME\?" .*keeps no versions/],
])('a manifest with %s is refused', (_, content, message) =>
  expect(from(content)).rejects.toThrow(message),
);

test.each([
  [405, /Line 1 .*version "v1" of .* is a delete marker/],
  [400, /Line 1 .*"v1" is not a valid version id/],
  [404, /Line 1 .*version "v1" of .* does not exist/],
])('a version that S3 answers with %i gets a message that says why', async (status, message) => {
  s3.inject({ key: keys[4] }, fail(status, 'Unknown'));
  await expect(from(`${bucket},${keys[4]},v1`)).rejects.toThrow(message);
});

describe("an inventory's manifest.json", () => {
  const all = [...keys, ...broken];
  async function rowOf(key, storageClass = 'STANDARD') {
    const { ContentLength, LastModified, ETag } = await s3.head(key);
    const facts = [ContentLength, LastModified.toISOString(), ETag.slice(1, -1), storageClass];
    return csvRow(bucket, encode(key), ...facts);
  }

  /** A report with two data files, which `write` puts at their keys. Gives the manifest's key. */
  async function report(
    write,
    { rows = all.map((it) => rowOf(it)), root = s3.key(''), ...more } = {},
  ) {
    const lines = await Promise.all(rows);
    const files = [];
    for (const [n, some] of [lines.slice(0, 3), lines.slice(3)].entries()) {
      const [key, bytes] = [`${root}data/${n}.csv.gz`, gzipSync(some.join(''))];
      await write(key, bytes);
      files.push({ key, size: bytes.length, MD5checksum: md5(bytes) });
    }
    const manifest = {
      sourceBucket: bucket,
      destinationBucket: `arn:aws:s3:::${bucket}`,
      fileFormat: 'CSV',
      fileSchema: 'Bucket, Key, Size, LastModifiedDate, ETag, StorageClass',
      files,
      ...more,
    };
    const key = `${root}2026-01-02T01-00Z/manifest.json`;
    await write(key, Buffer.from(JSON.stringify(manifest, null, 2)));
    return key;
  }
  const inS3 = async (more?) => ({ manifest: { bucket, key: await report(s3.write, more) } });

  test('gives the same archive as a list, with no request to plan an object', async () => {
    const bytes = await archiveOf(await inS3());
    expect(headsOf(/^in\/|Bytes/)).toBe(0);
    expect(sha256(bytes)).toBe(await clean(all));
  });

  test('is read from a local copy of the report', async () => {
    const root = tempDirectory();
    const key = await report((key, bytes) => fileOf(bytes, join(root, key)));
    expect(sha256(await archiveOf({ manifest: join(root, key) }))).toBe(await clean(all));
  });

  test.each(savings)('saved %s finds its data files in S3', async (_, save) => {
    const text = `${await s3.read(await report(s3.write))}`;
    expect(sha256(await from(save(text)))).toBe(await clean(all));
  });

  test('is planned a line at a time, across steps and files', async () => {
    const [source, work, key] = [await inS3(), tempDirectory(), s3.key('a.tar')];
    const context = { client, work, stop: AbortSignal.abort() };
    let steps = 1;
    while ((await planArchive({ source, bucket, key }, context)).state !== 'done') steps++;
    expect(steps).toBeGreaterThan(all.length);
    expect(sha256(await archiveOf(source, { work, key }))).toBe(await clean(all));
  });

  test('has a cold object looked up, since it may have been restored', async () => {
    const source = await inS3({ rows: [rowOf(keys[0], 'GLACIER'), rowOf(keys[1])] });
    expect([listed(await archiveOf(source)), headsOf(/^in\//)]).toEqual([keys.slice(0, 2), 2]);
  });

  test('never gives other bytes than it lists', async () => {
    const changing = s3.key('changing');
    await s3.write(changing, 'old');
    const source = await inS3({ rows: [rowOf(changing), rowOf(keys[4])] });
    await s3.write(changing, 'new');
    await expect(archiveOf(source)).rejects.toThrow(/changed or gone since the inventory/);
    expect(listed(await archiveOf(source, { skipMissing: true }))).toEqual([keys[4]]);
  });

  test.each([
    ['in Parquet', { fileFormat: 'Parquet' }, /inventory in Parquet.*Athena/],
    ['with a missing file', { files: [{ key: 'x/gone.gz' }] }, /gone.gz is not at s3:/],
    ['with a changed file', { files: [{ key: '0.csv.gz', MD5checksum: '0' }] }, /the MD5/],
    ['with a faulty row', { rows: ['"a'] }, /^Line 1 of 0.csv.gz: its quotes/],
  ])('%s is refused', async (_, more, message) =>
    expect(archiveOf(await inS3(more))).rejects.toThrow(message),
  );

  test('inside a confined folder cannot have files outside it read', async () => {
    await s3.write('data/secret', 'secret');
    const manifest = { bucket, key: 'in/manifest.json' };
    const json = await s3.read(await report(s3.write, { files: [{ key: 'data/secret' }] }));
    await s3.write(manifest.key, json);
    await expect(archiveOf({ manifest, bucket, prefix: 'in' })).rejects.toThrow(/is not at/);
    expect(s3.requests({ key: 'data/secret' })).toEqual([]);
  });
});

describe('where keys are dense', () => {
  const planOf = (lines) =>
    planArchive(
      { source: { manifest: fileOf(lines.join('\n')) }, bucket, key: s3.key('a.tar') },
      { client, work: tempDirectory() },
    );
  const listings = () => s3.requests({ operation: 'ListObjectsV2' }).length;

  test('listings take the place of HEADs, in any order and spelling', async () => {
    const shuffled = dense.toSorted((a, b) => md5(a).localeCompare(md5(b))).slice(0, 1000);
    const bytes = await from(shuffled.map(encode).join('\n'));
    expect(headsOf(/^dense/)).toBeLessThan(10);
    expect(listed(bytes)).toEqual(shuffled);
    expect(unpacked(bytes)).toEqual(digests(Object.fromEntries(shuffled.map((it) => [it, it]))));
  });

  test('a key that the listing lacks is looked up before it is called missing', async () => {
    const planning = planOf([...dense.slice(0, 200), 'dense/file 0100x']);
    await expect(planning).rejects.toThrow(/Line 201 .*does not exist/);
    expect(headsOf(/0100x/)).toBe(1);
  });

  test('a role that may not list is refused once, and uses HEADs', async () => {
    s3.inject('ListObjectsV2', fail(403, 'AccessDenied'));
    expect(await planOf(dense.slice(0, 150))).toMatchObject({ objects: 150 });
    expect([listings(), headsOf(/^dense/)]).toEqual([1, 150]);
  });

  test('a few keys are not worth a listing', async () => {
    await planOf(dense.slice(0, 50));
    expect(listings()).toBe(0);
  });
});
