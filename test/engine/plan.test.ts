import { crc32 } from 'node:zlib';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { combineCrc32 } from '../../lib/core/crc32.js';
import { capacityOf, planParts, sizeOfPart } from '../../lib/engine/plan.js';
import { GiB, MiB, TiB } from '../../lib/core/units.js';

const SEEDED = { seed: 2026, numRuns: 200 };

function expectToFit(plan, size) {
  const sizes = [];
  for (let left = size; left > 0; left -= sizes.at(-1))
    sizes.push(sizeOfPart(plan, sizes.length + 1));
  expect(sizes.length).toBeLessThanOrEqual(10_000);
  expect(sizes.filter((it) => it < 5 * MiB || it > 5 * GiB || !Number.isInteger(it))).toEqual([]);
}

test('the default plan fits any length up to 6 TiB in 10,000 legal parts', () => {
  const fits = fc.property(fc.integer({ min: 0, max: 6 * TiB }), (size) =>
    expectToFit(planParts({}), size),
  );
  fc.assert(fits, { ...SEEDED, examples: [[6 * TiB]] });
});

test('the default plan keeps to 8 MiB for 5,000 parts, and then doubles every 500', () => {
  const sizes = [1, 5000, 5001, 5500, 5501, 10_000].map((number) =>
    sizeOfPart(planParts({}), number),
  );
  expect(sizes).toEqual([8 * MiB, 8 * MiB, 16 * MiB, 16 * MiB, 32 * MiB, 5 * GiB]);
});

test('a size gets equal parts that fit it, and a hint gets a quarter more', () => {
  const fits = fc.property(fc.integer({ min: 0, max: 39 * TiB }), (size) => {
    expectToFit(planParts({ size }), size);
    expectToFit(planParts({ expectedSize: size }), size * 1.25);
    expect([planParts({ size }).grows, planParts({ expectedSize: size }).grows]).toEqual([
      false,
      false,
    ]);
  });
  fc.assert(fits, SEEDED);
});

test('a size beyond what S3 holds is refused, and the largest is not', () => {
  expect(capacityOf(planParts({ size: 50_000 * GiB }))).toBe(50_000 * GiB);
  expect(() => planParts({ size: 50_000 * GiB + 1 })).toThrow(/more than 48.8 TiB/);
});

test('the CRC32s of two runs of bytes give that of both', () => {
  const combines = fc.property(fc.uint8Array(), fc.uint8Array({ size: 'large' }), (a, b) => {
    expect(combineCrc32(crc32(a), crc32(b), b.length)).toBe(crc32(Buffer.concat([a, b])));
  });
  fc.assert(combines, SEEDED);
});

test('CRC32s combine across a part of 5 GiB, whose length needs more than 32 bits', () => {
  let inSteps = 0x12345678;
  for (let step = 0; step < 5; step++) inSteps = combineCrc32(inSteps, 0, GiB);
  expect(combineCrc32(0x12345678, 0, 5 * GiB)).toBe(inSteps);
});

test('with staging, the default plan starts as small, and holds over 45 TiB', () => {
  const plan = planParts({ staged: true });
  const sizes = [500, 501, 533, 724, 725].map((number) => sizeOfPart(plan, number) / MiB);
  expect(sizes).toEqual([8, 64, 128, 4096, 5120]);
  expect(capacityOf(plan)).toBeGreaterThan(45 * 2 ** 40);
});
