import { expect, test } from 'vitest';
import { SegmentKeys } from '../../../lib/upload/rolling/segment-keys.js';

const byIndex = ({ index }) => String(index);

test.each([0, 1, 2, 3, 7, 8, 100_000])('%i segments are passed in few questions', async (count) => {
  let questions = 0;
  const keys = new SegmentKeys(byIndex, async (key) => ++questions && Number(key) < count);
  expect((await keys.claim(new Date(), 0)).index).toBe(count);
  expect(questions).toBeLessThanOrEqual(2 * Math.log2(count + 1) + 2);
});

test('claims that overlap get different keys', async () => {
  const keys = new SegmentKeys(byIndex, async (key) => key === '1');
  const claims = await Promise.all([0, 0, 0].map((skip) => keys.claim(new Date(), skip)));
  expect(claims.map((it) => it.key)).toEqual(['0', '2', '3']);
});

test('a key function that goes round in circles is refused', async () => {
  const keys = new SegmentKeys(
    ({ index }) => String(index % 10),
    async () => true,
  );
  await expect(keys.claim(new Date(), 0)).rejects.toThrow(/different key for each index/);
});
