import { expect, test } from 'vitest';
import { keyClaimer } from '../../../lib/upload/rolling/segment-keys.js';

const byIndex = ({ index }) => String(index);

test.each([0, 1, 2, 3, 7, 8, 100_000])(
  'a free key is found after %i segments with few existence checks',
  async (count) => {
    let questions = 0;
    const claim = keyClaimer(byIndex, async (key) => ++questions && Number(key) < count);
    expect((await claim(new Date(), 0)).index).toBe(count);
    expect(questions).toBeLessThanOrEqual(2 * Math.log2(count + 1) + 2);
  },
);

test('claims that overlap get different keys', async () => {
  const claim = keyClaimer(byIndex, async (key) => key === '1');
  const claims = await Promise.all([0, 0, 0].map((skip) => claim(new Date(), skip)));
  expect(claims.map((it) => it.key)).toEqual(['0', '2', '3']);
});

test('a key function that repeats its keys is refused', async () => {
  const claim = keyClaimer(
    ({ index }) => String(index % 10),
    async () => true,
  );
  await expect(claim(new Date(), 0)).rejects.toThrow(/different key for each index/);
});
