// READ_SIMULATION_SEEDS=20000 plays more stories, and SIMULATION_FROM=N starts at seed N.
import { describe, expect, test } from 'vitest';
import { play, RANGE_BYTES, read } from './story.js';

const FIRST_SEED = Number(process.env.SIMULATION_FROM ?? 1);
const SEEDS = Number(process.env.READ_SIMULATION_SEEDS ?? 400);
const TIMEOUT_MS = Math.max(SEEDS, 400) * 300;

test(`the reader keeps its promises in ${SEEDS} stories`, { timeout: TIMEOUT_MS }, async () => {
  const failures: string[] = [];
  for (let seed = FIRST_SEED; seed < FIRST_SEED + SEEDS && failures.length < 10; seed++) {
    await play(seed).catch((error) => failures.push(error.message));
  }
  expect(failures).toEqual([]);
});

test.each([
  ['a reconnect is refused because of our own ranges', 2756],
  ['a reconnect needs one of only two connections', 2771],
])('the file is read though %s', async (_, seed) => {
  expect(await play(seed)).toBe('read over several');
});

test('the stories reach every kind of ending', async () => {
  const endings = ['read', 'SOURCE_CHANGED', 'SOURCE_FAILED', 'ABORTED'];
  const unseen = new Set([...endings.map((it) => `${it} over several`), 'read over one']);
  for (let seed = 1; seed <= 400 && unseen.size > 0; seed++) unseen.delete(await play(seed));
  expect([...unseen]).toEqual([]);
});

describe('in simulated time', () => {
  const size = 512 * RANGE_BYTES;
  const link = (replyMs: number, rangeMs: number) => ({
    replyMs,
    bytesPerMs: RANGE_BYTES / rangeMs,
    chunkBytes: RANGE_BYTES / 2,
  });
  const [near, far] = [link(20, 40), link(120, 200)];

  /** How many times as fast as one connection it reads. */
  async function speedUp(traits: Parameters<typeof read>[2]) {
    const { ending, tookMs, server } = await read(1, size, traits);
    expect(ending).toBe('read');
    return { ratio: size / traits.bytesPerMs / tookMs, server };
  }

  test.each([near, far])('connections are added while they add speed (%#)', async (traits) => {
    const { ratio, server } = await speedUp(traits);
    expect(ratio).toBeGreaterThan(8);
    expect(server.mostOpen).toBe(16);
  });

  test('connections are not added to a link that one fills', async () => {
    const { ratio, server } = await speedUp({ ...near, linkBytesPerMs: near.bytesPerMs });
    expect(ratio).toBeGreaterThan(0.9);
    expect(server.mostOpen).toBeLessThanOrEqual(9);
  });

  test('a server that allows five connections is read over four, and is seldom asked for more', async () => {
    const { ratio, server } = await speedUp({ ...near, slots: { count: 5, beyond: 429 } });
    expect(ratio).toBeGreaterThan(2.4);
    expect(server.requests.length).toBeLessThan(512 * 1.1);
  });

  test('ranges are given up where waiting for replies makes them slower than one connection', async () => {
    const { ratio } = await speedUp({ ...link(100, 20), slots: { count: 3, beyond: 429 } });
    expect(ratio).toBeGreaterThan(0.6);
  });

  test('occasional failures cost little', async () => {
    const { server } = await speedUp({ ...near, faults: 0.02 });
    expect(server.requests.filter((it) => it.end).length).toBeGreaterThan(400);
  });
});
