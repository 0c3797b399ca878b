import fc from 'fast-check';
import { expect, test } from 'vitest';
import { callerPrefix, objectKey } from '../../../lib/service/keys.js';

const awkward = [
  '.',
  '..',
  '/',
  '\\',
  '%',
  '%2E',
  '%2F',
  '%25',
  '2',
  'E',
  '0A',
  '\n',
  '\x85',
  '%C2%85',
  ' ',
  'a',
  '報',
  '😀',
];
const name = fc
  .array(fc.constantFrom(...awkward), { minLength: 1, maxLength: 6 })
  .map((it) => it.join(''));
const names = [...new Set(fc.sample(name, { seed: 1, numRuns: 20_000 }))];

test('each caller gets one segment of its own, whatever its name', () => {
  const prefixes = names.map((it) => callerPrefix('user', it));
  expect(new Set(prefixes).size).toBe(names.length);
  expect(prefixes.filter((it) => !/^uploads\/user\/[^/.][^/]*\/$/.test(it))).toEqual([]);
});

test('no two names share a key, and none has a control character or an empty or dot segment', () => {
  const keys = names.map((it) => objectKey('p/', it));
  expect(new Set(keys).size).toBe(names.length);
  expect(
    keys.filter((it) => !it.startsWith('p/') || /[\p{Cc}\\]|\/\.{0,2}(\/|$)/u.test(it)),
  ).toEqual([]);
});

test.each(['a b/c.d', '.profile', 'a..b/...', '100%', '50%20off', '報告 #1?+😀'])(
  '%j is kept as it is',
  (it) => {
    expect(objectKey('p/', it)).toBe(`p/${it}`);
  },
);

test('a key may have 1,024 bytes with its prefix, and no more', () => {
  expect(objectKey('p/', 'é'.repeat(511))).toHaveLength(513);
  expect(() => objectKey('p/', `${'é'.repeat(511)}a`)).toThrow(/1,?024/);
});

test.each(['', '\ud800'])('%j names neither a file nor a caller', (it) => {
  expect(() => objectKey('p/', it)).toThrow('name');
  expect(() => callerPrefix('user', it)).toThrow('name');
});
