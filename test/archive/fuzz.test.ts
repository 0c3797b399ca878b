import { readFileSync } from 'node:fs';
import { Readable } from 'node:stream';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import {
  IndexLineError,
  isCatalogue,
  parseHeader,
  parseMember,
  parseVolume,
} from '../../lib/archive/formats/member-index.js';
import { joinQuoted, splitCsv } from '../../lib/archive/select/manifest/csv.js';
import { detectLayout, SAMPLE_LINES } from '../../lib/archive/select/manifest/layout.js';
import {
  detectEncoding,
  isEmptyRow,
  LineError,
  readLines,
} from '../../lib/archive/select/manifest/lines.js';
import { parseRow } from '../../lib/archive/select/manifest/rows.js';
import { TakenNames } from '../../lib/archive/select/manifest/taken-names.js';
import { memberName, pathOf } from '../../lib/archive/names.js';
import { placeOf } from '../../lib/archive/formats/place.js';
import { TAR_END, tarHeader, tarPadding, tarSizeOf } from '../../lib/archive/formats/tar.js';
import { listed } from './harness.js';

const seeded = { seed: 6, numRuns: 400 };
const bucket = 'home';
const textOf = (...pieces: string[]) =>
  fc.array(fc.constantFrom(...pieces), { maxLength: 24 }).map((it) => it.join(''));

async function linesOf(bytes: Buffer, chunkSize: number, from = { line: 0, offset: 0 }) {
  const chunks = [];
  for (let at = from.offset; at < bytes.length; at += chunkSize)
    chunks.push(bytes.subarray(at, at + chunkSize));
  return Readable.from(readLines(Readable.from(chunks), detectEncoding(bytes), from)).toArray();
}

async function rowsOf(bytes: Buffer, chunkSize = 64) {
  const lines = await linesOf(bytes, chunkSize);
  const layout = detectLayout(lines.slice(0, SAMPLE_LINES), bucket);
  return lines.map((line) => parseRow(line, { layout, bucket, keys: undefined }));
}

const noise = textOf(...',;\t|"\n\r #%+/é🙂\uFEFF', 's3://', 'home', 'Key', '%2', 'true', '..');

test('any bytes give rows with usable keys, or an error with a line number', () =>
  fc.assert(
    fc.asyncProperty(fc.oneof(noise, noise, fc.uint8Array()), async (content) => {
      const rows = await rowsOf(Buffer.from(content)).catch((error) => {
        expect(error).toBeInstanceOf(LineError);
        expect(error.line).toBeGreaterThan(0);
        return [];
      });
      for (const { candidates, optional } of rows) {
        expect(optional || candidates.length > 0).toBe(true);
        for (const it of candidates) expect(`${it.bucket}/${it.key}`).toMatch(/^[\w.-]+\/./s);
      }
    }),
    seeded,
  ));

test('quoted cells come back whole, whatever line breaks they hold', () =>
  fc.assert(
    fc.asyncProperty(
      fc.array(fc.array(textOf(...'a,;"\n\r é\uFFFD'), { maxLength: 2 }), { maxLength: 5 }),
      fc.integer({ min: 1, max: 9 }),
      async (cells, size) => {
        const rows = cells.map((row) => ['x', ...row]);
        const text = rows.map((row) => row.map((it) => `"${it.replaceAll('"', '""')}"`).join());
        const joined = joinQuoted(Readable.from(await linesOf(Buffer.from(text.join('\n')), size)));
        const read = await Readable.from(joined).toArray();
        expect(read.map((it) => splitCsv(it.text, ','))).toEqual(rows);
      },
    ),
    seeded,
  ));

test('lines are the same however the bytes are chunked, and wherever reading resumes', () =>
  fc.assert(
    fc.asyncProperty(
      noise,
      fc.constantFrom('utf8', 'utf16le'),
      fc.integer({ min: 1, max: 5 }),
      async (text, encoding, size) => {
        const bytes = Buffer.from(`\uFEFF${text}`, encoding);
        const lines = await linesOf(bytes, bytes.length);
        expect(await linesOf(bytes, size)).toEqual(lines);
        // What lies just before the first line read is not known, and matters only inside a row.
        const filled = (some) =>
          some.filter((it) => !isEmptyRow(it.text)).map((it) => ({ ...it, gap: '' }));
        for (const [index, place] of lines.entries()) {
          expect(filled(await linesOf(bytes, size, place))).toEqual(filled(lines.slice(index + 1)));
        }
      },
    ),
    seeded,
  ));

test('any keys survive being written as CSV', () => {
  const keys = fc.array(
    textOf(...',;\t|" #%+/é🙂a', 'key').map((it) => `k${it}`),
    { minLength: 1 },
  );
  const forms = fc.constantFrom(
    (it: string) => `"${it.replaceAll('"', '""')}"`,
    encodeURIComponent,
  );
  return fc.assert(
    fc.asyncProperty(keys, forms, fc.constantFrom(...',;\t'), async (keys, write, delimiter) => {
      const rows = await rowsOf(
        Buffer.from(keys.map((it) => bucket + delimiter + write(it)).join('\n')),
      );
      expect(rows).toEqual(
        keys.map((key) =>
          expect.objectContaining({
            optional: false,
            candidates: expect.arrayContaining([{ bucket, key }]),
          }),
        ),
      );
    }),
    seeded,
  );
});

test.each([
  'version-1.tar.gz',
  'volumes.tar',
  'version-2.tar.gz',
  'version-2.zip',
  'version-2.00001.zip',
])('a damaged index of %s is refused, or points inside the archive', (name) => {
  const path = new URL(`fixtures/${name}.index.ndjson`, import.meta.url);
  const intact = readFileSync(path, 'utf8').trimEnd();
  const edit = fc.tuple(
    fc.nat(intact.length),
    fc.nat(6),
    textOf(...'"{}[],:-.e9', 'null').map((it) => it.slice(0, 4)),
  );
  fc.assert(
    fc.property(edit, ([at, cut, inserted]) => {
      const [first, ...lines] = (intact.slice(0, at) + inserted + intact.slice(at + cut)).split(
        '\n',
      );
      try {
        const header = parseHeader(first);
        for (const text of lines) {
          if (isCatalogue(header)) {
            expect(Number.isInteger(parseVolume(text).volume)).toBe(true);
            continue;
          }
          const line = parseMember(text, header);
          if ('skipped' in line) continue;
          const { start, end } = placeOf(line);
          expect(start).toBeGreaterThanOrEqual(0);
          expect(end).toBeLessThanOrEqual(header.size);
        }
      } catch (error) {
        if (!(error instanceof IndexLineError)) throw error;
      }
    }),
    seeded,
  );
});

test('names never leave the folder, and two keys never share one', () => {
  const paths = new Set(
    fc.sample(
      textOf('/', '.', '%', 'a').map((it) => it.slice(0, 7)),
      { ...seeded, numRuns: 5000 },
    ),
  );
  const names = [...paths].map((it) => memberName(it, 1));
  expect(new Set(names).size).toBe(paths.size);
  expect(names.filter((it) => /(^|\/)\.{0,2}(\/|$)/.test(it))).toEqual([]);
});

test('the exact path is found again from a name and its key', () =>
  fc.assert(
    fc.property(textOf('/', '.', '%', 'a', '\0', '%00'), fc.nat(1), (path, size) => {
      expect(pathOf({ name: memberName(path, size), key: `in/${path}` })).toBe(path);
    }),
    seeded,
  ));

test('a name is remembered however many follow it', () => {
  const names = new TakenNames();
  const entry = (n: number, key = `${n}`) => ({
    name: `${n}`,
    bucket,
    key,
    size: 0,
    etag: '',
    modifiedSeconds: 0,
  });
  const outcomes = (key?: string) =>
    new Set(Array.from({ length: 5000 }, (_, n) => names.add(entry(n, key))));
  expect([...outcomes(), ...outcomes(), ...outcomes('other')]).toEqual([
    'added',
    'repeat',
    'taken',
  ]);
});

test('GNU tar reads a name of any length, and each takes the room that was planned', () => {
  const names = Array.from({ length: 1020 }, (_, n) => [
    `é${'a'.repeat(n)}`,
    'a'.repeat(n + 1),
  ]).flat();
  const members = names.map((name) => ({ name, size: 1, modifiedSeconds: 0 }));
  const tars = members.map((it) => Buffer.concat([tarHeader(it), Buffer.from('x'), tarPadding(1)]));
  expect(tars.map((it) => it.length)).toEqual(members.map(tarSizeOf));
  expect(listed(Buffer.concat([...tars, TAR_END]))).toEqual(names);
});
