import { readFileSync } from 'node:fs';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { formatHeader, formatPart, parseHeader, parsePart } from '../../lib/checkpoint/format.js';
import { context, part, parts, plan, upload } from './samples.js';

const sample = readFileSync(new URL('fixtures/version-1.checkpoint', import.meta.url), 'utf8');
const header = { target: context.target, settings: context.settings, upload, plan };
const partsIn = (text: string) => text.split('\n').flatMap((it) => parsePart(upload.id, it) ?? []);

test('version 1 reads as it always did, also with Windows line ends', () => {
  for (const text of [sample, sample.replaceAll('\n', '\r\n')]) {
    expect(parseHeader(text)).toEqual(header);
    expect(partsIn(text)).toEqual(parts(3));
  }
});

test('version 2 is written with staging, and reads back', () => {
  const text = readFileSync(new URL('fixtures/version-2.checkpoint', import.meta.url), 'utf8');
  const staged = { ...header, staging: 'staging-fingerprint', plan: { ...plan, staged: true } };
  const saved = [part(1), { ...part(2), firstPiece: 'sha256-of-piece' }];
  const lines = [formatHeader(staged), ...saved.map((it) => formatPart(upload.id, it))];
  expect(`${lines.join('\n')}\n`).toBe(text);
  expect([parseHeader(text), partsIn(text)]).toEqual([staged, saved]);
});

test('version 1 is written without staging', () => {
  const lines = [formatHeader(header), ...parts(3).map((it) => formatPart(upload.id, it))];
  expect(`${lines.join('\n')}\n`).toBe(sample);
});

test('a part of one upload is no part of another', () => {
  expect(parsePart('second-upload', formatPart(upload.id, part(1)))).toBeUndefined();
});

test('a line with a good checksum is still refused if its values make no sense', () => {
  expect(parseHeader(formatHeader({ ...header, plan: { ...plan, partSize: 0 } }))).toBe('damaged');
  expect(parsePart(upload.id, formatPart(upload.id, { ...part(1), size: -1 }))).toBeUndefined();
});

test('any text in a field comes back, and stays on one line', () => {
  const property = fc.property(fc.string({ unit: 'binary' }), (text) => {
    const odd = { ...part(1), etag: `${text}\n\u2028","sum":"`, identity: text };
    expect(partsIn(formatPart(upload.id, odd))).toEqual([odd]);
  });
  fc.assert(property, { seed: 1, numRuns: 200 });
});

test('whatever is cut, added or overwritten, the parser gives what was written or nothing', () => {
  const splice = fc.tuple(
    fc.nat(sample.length),
    fc.oneof(fc.nat(2), fc.nat(sample.length)),
    fc.oneof(fc.constantFrom('', '0', '9', '"', '\n', '\0', '}'), fc.string({ unit: 'binary' })),
  );
  const property = fc.property(fc.array(splice, { minLength: 1, maxLength: 4 }), (splices) => {
    const text = splices.reduce(
      (it, [at, length, added]) => it.slice(0, at) + added + it.slice(at + length),
      sample,
    );
    expect([header, 'foreign', 'newer', 'damaged']).toContainEqual(parseHeader(text));
    for (const found of partsIn(text)) expect(parts(3)).toContainEqual(found);
  });
  fc.assert(property, { seed: 1, numRuns: 3000 });
});
