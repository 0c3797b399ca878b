// Every line of a manifest ends as a member with a name of its own, a report or an error.
import { readFileSync, renameSync, rmSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { isJson } from '../../lib/archive/select/manifest/inventory.js';
import { planArchive } from '../../lib/archive/steps.js';
import { archive } from '../../lib/index.js';
import { fail } from '../support/faults.js';
import { useS3 } from '../support/s3.js';
import { tempDirectory } from '../support/temp.js';
import { archiveHelpers, digests, listed, unpacked } from './harness.js';

const s3 = await useS3();
const { bucket } = s3;
const { extracted, expectNothingAt } = archiveHelpers(s3);

const [V1, V2] = ['1', '2'].map((it) => it.repeat(24));
const keys = ['a', 'a/', 'b', 'in/', 'in/a', 'in/x y', `a.~${V1}~`, '@other/a', 'other:a'];
const versions = [V1, V2, 'null'].map((it) => `a@${it}`);
await Promise.all(
  [...keys, ...versions].map((it) => s3.write(it, Buffer.from(it.endsWith('/') ? '' : it))),
);

// The embedded S3 keeps no versions, so these are objects named `KEY@VERSION` and `other:KEY`.
const client = s3.createClient();
client.middlewareStack.add((next) => (args) => {
  const { VersionId, ...input } = args.input as Record<string, string>;
  if (VersionId) input.Key += `@${VersionId}`;
  if (input.Bucket === 'other') Object.assign(input, { Bucket: bucket, Key: `other:${input.Key}` });
  return next({ ...args, input } as typeof args);
});

function jobOf(lines: string[], key = s3.key('out.tar')) {
  const manifest = join(tempDirectory(), 'manifest');
  writeFileSync(manifest, lines.join('\n').replaceAll('B,', `${bucket},`));
  return { source: { manifest }, bucket, key };
}

test.each([
  ['two versions of a key', [`B,a,${V1}`, `B,a,${V2}`], { a: `a@${V1}`, [`a.~${V2}~`]: `a@${V2}` }],
  ['a version and the latest', [`B,a,${V1}`, 'B,a'], { a: `a@${V1}`, 'a.~latest~': 'a' }],
  [
    'the null version of an inventory',
    ['B,a,,true,false', 'B,a,,false,false'],
    { a: 'a', 'a.~null~': 'a@null' },
  ],
  [
    'the flags of a German or French spreadsheet',
    ['B,a,,WAHR,FALSCH', 'B,a,,FAUX,FAUX', `B,b,${V1},VRAI,VRAI`],
    { a: 'a', 'a.~null~': 'a@null' },
  ],
  ['the null version under a header', ['Key,VersionId,IsLatest', 'a,,0'], { 'a.~null~': 'a@null' }],
  [
    'a key that looks like a version',
    [`B,a,${V1},false,false`, `B,a.~${V1}~,,true,false`],
    { [`a.~${V1}~`]: `a@${V1}`, [`a.~${V1}~.~latest~`]: `a.~${V1}~` },
  ],
  [
    'a key that looks like another bucket',
    ['@other/a', 's3://other/a'],
    { '@other/a': '@other/a', '@other/a.~latest~': 'other:a' },
  ],
  ['a repeated line', ['a', 'b', 'a'], { a: 'a', b: 'b' }],
  [
    'two spellings of a key',
    ['in/x y', 'in/x%20y', `s3://${bucket}/in/x+y`],
    { 'in/x y': 'in/x y' },
  ],
  ['the header Name,Path', ['Name,Path', 'a,in/a'], { 'in/a': 'in/a' }],
  ['the header File name,Object name', ['File name,Object name', 'a,in/a'], { 'in/a': 'in/a' }],
  ['the header Name,Full path', ['Name,Full path', 'a,in/a'], { 'in/a': 'in/a' }],
])(
  'a manifest with %s gives each object once, under a name of its own',
  async (_, lines, files) => {
    const job = jobOf(lines);
    await archive({ client, ...job });
    const bytes = await s3.read(job.key);
    expect(listed(bytes)).toEqual(Object.keys(files));
    expect(unpacked(bytes)).toEqual(digests(files));
    for (const name of Object.keys(files))
      expect(`${await extracted(job.key, name)}`).toBe(files[name]);
  },
);

test.each([
  [['Name,Path', 'a,in/'], /Line 2 .*separate columns/],
  [['Folder,Name', 'in,a'], /Line 2 .*separate columns/],
  [['Key,IsLatest', 'a,false'], /Line 2 .*no version is named/],
  [['Key,VersionId,IsLatest', 'a,,unknown'], /Line 2 .*no version is named/],
])('the manifest %j, which could be read as another object, is refused', async (lines, message) => {
  const job = jobOf(lines);
  await expect(archive({ client, ...job })).rejects.toThrow(message);
  await expectNothingAt(job.key);
});

test('names stay apart across volumes and steps', async () => {
  const job = {
    ...jobOf([`B,a,${V1}`, 'B,b', 'B,in/a', `B,a,${V2}`, 'B,b', 'B,in/a']),
    volumeSize: 1,
  };
  const context = { client, work: tempDirectory() };
  while ((await planArchive(job, { ...context, stop: AbortSignal.abort() })).state !== 'done');
  expect(await archive({ ...job, ...context })).toMatchObject({
    members: 4,
    notes: [
      { kind: 'renamed', count: 1, first: [{ line: 4, text: `a.~${V2}~` }] },
      { kind: 'repeat', count: 2 },
    ],
  });
  expect(`${await extracted(job.key, `a.~${V2}~`)}`).toBe(`a@${V2}`);
});

test.each(['manifest', 'prefix'])(
  'from a %s, a folder does not take the place of a file of its name',
  async (kind) => {
    const job = jobOf(['a', `a.~${V1}~`, 'a/']);
    await archive({
      client,
      ...job,
      ...(kind === 'prefix' && { source: { bucket, prefix: 'a' } }),
    });
    expect(listed(await s3.read(job.key)).filter((it) => /^a(\/|$)/.test(it))).toEqual([
      'a',
      'a/%',
    ]);
  },
);

test('each line that gives no member is reported', async () => {
  const key = s3.key('out.tar');
  const comments = Array.from({ length: 12 }, (_, n) => `#${n} report.pdf`);
  const lines = [
    'Old files',
    'Key,IsDeleteMarker',
    'a,false',
    'b,true',
    'a,false',
    key,
    ...comments,
  ];
  const { members, notes } = await archive({ client, ...jobOf(lines, key) });
  const at = (...numbers: number[]) => numbers.map((line) => ({ line, text: lines[line - 1] }));
  expect([members, notes]).toEqual([
    1,
    [
      { kind: 'header', count: 2, first: at(1, 2) },
      { kind: 'delete-marker', count: 1, first: at(4) },
      { kind: 'repeat', count: 1, first: at(5) },
      { kind: 'output', count: 1, first: at(6) },
      { kind: 'comment', count: 12, first: at(7, 8, 9, 10, 11, 12, 13, 14, 15, 16) },
    ],
  ]);
});

describe.each(['a file', 'an object'])('a manifest in %s', (place) => {
  describe.each(['while planning', 'after planning'])('of a run that ended %s', (when) => {
    async function unfinished() {
      const job = jobOf(['a', 'b']);
      const [path, key] = [job.source.manifest, s3.key('list')];
      if (place === 'an object') job.source.manifest = `s3://${bucket}/${key}`;
      async function write(text: string) {
        writeFileSync(`${path}.new`, text);
        renameSync(`${path}.new`, path);
        utimesSync(path, 1, 1);
        await s3.write(key, text);
      }
      await s3.write(key, readFileSync(path));
      const options = { ...job, client, work: tempDirectory() };
      const isPlanned = when === 'after planning';
      if (isPlanned) s3.inject({ operation: 'GetObject', key: 'b' }, fail(403, 'AccessDenied'));
      await expect(
        archive({ ...options, stop: isPlanned ? undefined : AbortSignal.abort() }),
      ).rejects.toThrow();
      s3.reset();
      return { options, write };
    }

    test('is refused once it is edited, and resumed once a copy is put back', async () => {
      const { options, write } = await unfinished();
      await write('a\na');
      await expect(archive(options)).rejects.toMatchObject({ code: 'CHECKPOINT_INVALID' });
      await expectNothingAt(options.key);
      await write('a\nb');
      await archive(options);
      expect(unpacked(await s3.read(options.key))).toEqual(digests({ a: 'a', b: 'b' }));
    });
  });
});

test.each(['file', 'object'])(
  'a finished plan is resumed though its manifest %s is gone',
  async (kind) => {
    const job = jobOf(['a']);
    const [path, key] = [job.source.manifest, s3.key('list')];
    await s3.write(key, 'a');
    if (kind === 'object') job.source.manifest = `s3://${bucket}/${key}`;
    const context = { client, work: tempDirectory() };
    await planArchive(job, context);
    rmSync(path);
    s3.inject({ key }, fail(404, 'NoSuchKey'));
    expect(await archive({ ...job, ...context })).toMatchObject({ members: 1 });
  },
);

// A pattern that backtracks over these blanks would take minutes.
test.each([
  ['', false],
  ['{a}.txt', false],
  ['[1] a', false],
  ['{', true],
  ['{ "files"', true],
  ['[ { "Key"', true],
  ['[ "a"', true],
])('%j after half a million blank lines is JSON: %s', (text, expected) => {
  expect(isJson(Buffer.from('\n'.repeat(500_000) + text), 'utf-8')).toBe(expected);
});
