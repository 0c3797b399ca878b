import { execFileSync } from 'node:child_process';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { printable, shellCommand, withoutSecrets } from '../../../lib/cli/output/safe-text.js';

const hostile = fc.string({
  unit: fc.constantFrom(...'a1 =\'"\\$`!*?~#;&|(){}\n\r\t\x1b\x7f\x9b\u202e日😀'),
});

test('bash splits a suggested command back into the same words', () => {
  const words = fc.sample(hostile, { seed: 7, numRuns: 1000 });
  const command = shellCommand(['printf', '%s\\0', ...words]);
  expect(printable(command)).toBe(command);
  expect(execFileSync('bash', ['-c', command]).toString().split('\0')).toEqual([...words, '']);
});

test('characters that a terminal interprets are escaped, and others are kept', () => {
  expect(printable('日本\x1b[2J\n\x9b\u202e')).toBe('日本\\u001b[2J\\u000a\\u009b\\u202e');
});

test('printable JSON has the same value', () => {
  const property = fc.property(hostile, (it) => JSON.parse(printable(JSON.stringify(it))) === it);
  fc.assert(property, { seed: 7 });
});

test.each([
  ['got "https://me:p@ss@host/a?sig=1.2#x".', 'got "https://host/a".'],
  ['http://a/?k=1 and ftp://u:p@b/c?k=2: gone', 'http://a/ and ftp://b/c: gone'],
  ['s3://key:secret@bucket/a', 's3://bucket/a'],
  ['s3://bucket/me@home?#1 exists', 's3://bucket/me@home?#1 exists'],
  ['s3://bucket/http://site/?page=2', 's3://bucket/http://site/?page=2'],
])('%s is printed as %s', (text, shown) => {
  expect(withoutSecrets(text)).toBe(shown);
});
