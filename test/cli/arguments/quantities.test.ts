import fc from 'fast-check';
import { expect, test } from 'vitest';
import {
  formatDuration,
  parseCount,
  parseDuration,
  parseRate,
  parseSize,
} from '../../../lib/cli/flags/quantities.js';
import { UsageError } from '../../../lib/cli/usage-error.js';

const MiB = 1024 ** 2;
const seeded = { seed: 7, numRuns: 2000 };

test.each([
  ['16MiB', 16 * MiB],
  ['16M', 16 * MiB],
  ['16 mb', 16 * MiB],
  [' 16Mi ', 16 * MiB],
  ['1.5GiB', 1536 * MiB],
  ['.5k', 512],
  ['0.1K', 102],
  ['2T', 2 * 1024 ** 4],
  ['0', 0],
  ['12345', 12345],
  ['100 bytes', 100],
])('the size "%s" is %i bytes', (text, bytes) => {
  expect(parseSize(text)).toBe(bytes);
});

test.each(['', 'M', '-1', '1.5', '1,5G', '1e3', '0x10', '16 Mbit', '16MM', '1 2', '9999999T'])(
  'the size "%s" is refused',
  (text) => expect(() => parseSize(text)).toThrow(UsageError),
);

test('a rate may end in /s, and is never in bits', () => {
  expect([parseRate('2MiB/s'), parseRate('2M')]).toEqual([2 * MiB, 2 * MiB]);
  expect(() => parseRate('2Mbps')).toThrow(UsageError);
});

test.each([
  ['0', 0],
  ['250ms', 250],
  ['90s', 90_000],
  ['15m', 900_000],
  ['1h30m', 5_400_000],
  ['1h 30 min', 5_400_000],
  ['1.5H', 5_400_000],
  ['7 days', 604_800_000],
  ['1w', 604_800_000],
])('the time "%s" is %i ms', (text, ms) => {
  expect(parseDuration(text)).toBe(ms);
});

test.each(['', '7', 'd', '-1d', '1M', '1 month', '1h30', '1d!', 'x1d'])(
  'the time "%s" is refused, not guessed at',
  (text) => expect(() => parseDuration(text)).toThrow(UsageError),
);

test('any text gives a whole, non-negative number or a usage error', () => {
  const pieces = [...'0159.,- /ekKmMgtibBsdhw', '99999999', 'NaN', 'Infinity', '\n', '٣'];
  const text = fc.oneof(fc.string({ unit: fc.constantFrom(...pieces), maxLength: 6 }), fc.string());
  const parser = fc.constantFrom(parseSize, parseRate, parseDuration, parseCount);
  const property = fc.property(parser, text, (parse, input) => {
    let value;
    try {
      value = parse(input);
    } catch (error) {
      return error instanceof UsageError;
    }
    return Number.isSafeInteger(value) && value >= 0;
  });
  fc.assert(property, seeded);
});

test('a printed time reads back as itself, apart from units below its largest two', () => {
  const property = fc.property(fc.nat(), (ms) => {
    const lostMs = ms - parseDuration(formatDuration(ms));
    expect(lostMs).toBeGreaterThanOrEqual(0);
    expect(lostMs).toBeLessThan(Math.max(1000, ms / 24));
  });
  fc.assert(property, seeded);
});
