import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { archiveVolume, planArchive } from '../../lib/archive/steps.js';
import { archive } from '../../lib/index.js';
import { sha256 } from '../support/data.js';
import { useS3 } from '../support/s3.js';
import { tempDirectory } from '../support/temp.js';
import { archiveHelpers, listed } from './harness.js';

const s3 = await useS3();
const { client, bucket } = s3;
const { expectNothingAt } = archiveHelpers(s3);

const keys = ['in/plain.txt', 'in/café, "noir"; 写真.jpg', 'in/1+1 = 100%'];
const others = ['in/a b', 'in/a+b', 'key', 'report,final.txt', 'out/secret', 'inside'];
await Promise.all([...keys, ...others].map((key) => s3.write(key, key)));

const quote = (text: string) => `"${text.replaceAll('"', '""')}"`;
const encode = (key: string) => encodeURIComponent(key).replaceAll('%2F', '/');
const lines = (row: (key: string) => string, end = '\n') =>
  keys.map((it) => row(it) + end).join('');
const list = lines(String);
const csv = (delimiter = ',') => lines((it) => bucket + delimiter + quote(it));
const utf16 = (text: string) => Buffer.from(text, 'utf16le');

function fileOf(content: string | Buffer) {
  const path = join(tempDirectory(), 'manifest');
  writeFileSync(path, content);
  return path;
}

async function archiveOf(content: string | Buffer, more = {}, key = s3.key('a.tar')) {
  await archive({ client, source: { manifest: fileOf(content), ...more }, bucket, key });
  return s3.read(key);
}

await s3.write('clean.txt', list);
await archive({
  client,
  source: { manifest: `s3://${bucket}/clean.txt` },
  bucket,
  key: 'clean.tar',
});
const clean = await s3.read('clean.tar');

test('a manifest in S3 gives its objects, in its order', () => expect(listed(clean)).toEqual(keys));

test.each(
  Object.entries({
    'a byte-order mark and CR LF': `\uFEFF${lines(String, '\r\n')}`,
    'CR alone, and no last line end': lines(String, '\r').slice(0, -1),
    'UTF-16': utf16(`\uFEFF${lines(String, '\r\n')}`),
    'UTF-16 without a byte-order mark, big-endian': utf16(csv()).swap16(),
    gzip: gzipSync(csv()),
    'accents as macOS writes them': list.normalize('NFD'),
    'a title above rows without a header': `Files to keep,\n${csv()}`,
    'blank lines, comments and stray spaces': `\n# chosen\n${lines((it) => ` ${it} \n  `)}`,
    'quoted keys under a header': `Key\n${lines(quote)}`,
    'a title above a list': `Files to keep\n\n${list}`,
    'a title above addresses': `Export\n${lines((it) => `s3://${bucket}/${it}`)}`,
    'URL-encoded keys': lines(encode),
    'the form of Batch Operations': lines((it) => `${bucket},${encode(it)}`),
    'the form of S3 Inventory': lines((it) =>
      [bucket, encode(it).replaceAll('%20', '+'), '12', '2026-01-01T00:00:00.000Z']
        .map(quote)
        .join(),
    ),
    'an inventory with a delete marker': `${lines((it) => `${bucket},${encode(it)},,true,false`)}${bucket},gone,,true,true`,
    'semicolons, a title and empty rows': `sep=;\nOld files, 1/2/2026;\n;\nBucket;Key\n${csv(';')};\n`,
    tabs: csv('\t'),
    'columns in another order': `Size,Object key,Bucket\n${lines((it) => `1,${quote(it)},${bucket}`)}`,
  }),
)('a manifest with %s gives the same archive', async (_, content) => {
  expect(sha256(await archiveOf(content))).toBe(sha256(clean));
});

test.each([
  ['a key that two objects fit', `${list}in/a+b\n`, /Line 4 .* "in\/a\+b" or "in\/a b"/],
  ['a missing object', `${list}\nin/nothing`, /Line 5 .*in\/nothing does not exist/],
  ['a code page', Buffer.from('in/plain.txt\nin/café', 'latin1'), /Line 2 .*as UTF-8/],
  [
    'a faulty first row',
    `My Bucket,in/plain.txt\n${csv()}`,
    /Line 1 .*"My Bucket", which is no bucket/,
  ],
  ['an open quote', `${csv()}${bucket},"in/a`, /Line 4 .*quotes/],
  ['a bare comma in a key', `${csv()}${bucket},in/plain.txt,old`, /Line 4 .*double quotes/],
  ['a line past the limit', `${list}${'x'.repeat(100_000)}`, /Line 4 .*16 KiB/],
  ['JSON in it', '{\n"files": []}', /is JSON, but not an inventory/],
  ['the bytes of a workbook', 'PK\x03\x04\0\0', /Line 1 .*not text/],
  ['gzip that is cut short', gzipSync(list).subarray(0, -4), /damaged gzip/],
  ['nothing but a header', 'Bucket,Key\n', /lists no object/],
])('a manifest with %s fails with a message that says so', async (_, content, message) => {
  const key = s3.key('a.tar');
  await expect(archiveOf(content, {}, key)).rejects.toThrow(message);
  await expectNothingAt(key);
});

test('the user can say how keys are written', async () => {
  expect(listed(await archiveOf('in/a+b', { keys: 'literal' }))).toEqual(['in/a+b']);
  expect(listed(await archiveOf('in/a+b', { keys: 'url-encoded' }))).toEqual(['in/a b']);
});

test.each([
  ['key\nin/plain.txt', ['key', 'in/plain.txt']],
  [`${bucket},key\n${bucket},inside`, ['key', 'inside']],
  [`${bucket};"report,final.txt"\n${bucket};key`, ['report,final.txt', 'key']],
  ['report,final.txt\n', ['report,final.txt']],
])('an object whose key looks like a header or a row is not lost: %j', async (content, names) => {
  expect(listed(await archiveOf(content))).toEqual(names);
});

test('a version is requested by its id', async () => {
  const version = 'PZ9ibn9D5lP6p298B7S9_ceqx1n5EJ0p';
  const asked = new Set();
  // The embedded S3 keeps no versions.
  const versioned = s3.createClient();
  versioned.middlewareStack.add((next) => (args) => {
    const { VersionId, ...input } = args.input as { Key: string; VersionId?: string };
    if (input.Key === keys[0]) asked.add(VersionId);
    return next({ ...args, input } as typeof args);
  });
  const [manifest, key] = [fileOf(`${bucket},${keys[0]},${version},false,false`), s3.key('a.tar')];
  await archive({ client: versioned, source: { manifest }, bucket, key });
  const bytes = await s3.read(key);
  expect([listed(bytes), [...asked]]).toEqual([[`${keys[0]}.~${version}~`], [version]]);
});

test.each([
  'out/secret',
  'inside',
  'in/../out/secret',
  'in/%2E%2E/out/secret',
  's3://other-bucket/in/plain.txt',
  'other-bucket,in/plain.txt',
])('a confined manifest cannot reach %s', async (line) => {
  await expect(archiveOf(line, { bucket, prefix: 'in' })).rejects.toThrow(/^Line 1 /);
  expect(s3.requests({ where: ({ key }) => !/^in\/%2E/.test(key) })).toEqual([]);
});

test.each([
  ['UTF-8', `\uFEFF${csv()}`],
  ['UTF-16', utf16(`\uFEFFKey\r\n${lines(String, '\r\n')}`)],
  ['gzip', gzipSync(list)],
])('a manifest in %s is planned a line at a time, across steps', async (_, content) => {
  const job = { source: { manifest: fileOf(content) }, bucket, key: s3.key('a.tar') };
  const context = { client, work: tempDirectory() };
  let steps = 1;
  while ((await planArchive(job, { ...context, stop: AbortSignal.abort() })).state !== 'done')
    steps++;
  await archiveVolume(job, 1, context);
  expect(steps).toBeGreaterThan(keys.length);
  expect(sha256(await s3.read(job.key))).toBe(sha256(clean));
});
