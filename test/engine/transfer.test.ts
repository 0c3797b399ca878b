import { crc32 } from 'node:zlib';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { MemoryBudget } from '../../lib/engine/parts/budget.js';
import { systemClock } from '../../lib/core/clock.js';
import { sizeOfPart } from '../../lib/engine/plan.js';
import { Retrier } from '../../lib/core/retry.js';
import { transfer } from '../../lib/engine/transfer.js';
import { nodePlatform as platform } from '../../lib/node/platform.js';
import { readIterator } from '../../lib/sources/streams/iterator.js';
import { seededBytes } from '../support/data.js';

/** Ten milliseconds are one turn of the event loop, so that waits cost no time. */
const clock = {
  ...systemClock,
  now: () => 0,
  after(delayMs, callback) {
    let turns = delayMs / 10;
    let next = setImmediate(function tick() {
      if (turns-- > 0) next = setImmediate(tick);
      else callback();
    });
    return () => clearImmediate(next);
  },
};

async function turns(count) {
  for (let turn = 0; turn < count; turn++) await clock.nextTurn();
}

/** A store that reads each body as late as it can, so that a buffer reused too soon would show. */
function slowStore(delays) {
  const parts = new Map();
  const seen = { inFlight: 0, peak: 0 };
  async function receive(number, body) {
    seen.peak = Math.max(seen.peak, ++seen.inFlight);
    await turns(delays[number % delays.length]);
    const slices = [];
    for await (const slice of body.slices()) slices.push(Buffer.from(slice));
    seen.inFlight--;
    return Buffer.concat(slices);
  }
  const store = {
    put: (body) => receive(1, body).then((bytes) => [bytes]),
    create: async () => ({ id: 'id', token: '', check: '' }),
    async putPart(_, number, body) {
      parts.set(number, await receive(number, body));
      return { number, size: body.size, crc32: body.crc32, etag: '' };
    },
    complete: async (_, content) => content.parts.map(({ number }) => parts.get(number)),
    abort: async () => true,
  };
  return { store, seen };
}

/** Also counts the buffers that really exist, apart from what the budget believes. */
function watchedBudget(bytes, blockSize) {
  const budget = new MemoryBudget(bytes, { blockSize, clock });
  const { take, give } = budget.pool;
  const memory = { inUse: 0, peak: 0 };
  budget.pool.take = (size) => {
    memory.peak = Math.max(memory.peak, (memory.inUse += size));
    return take.call(budget.pool, size);
  };
  budget.pool.give = (block, reusable) => {
    memory.inUse -= block.length;
    give.call(budget.pool, reusable ? block.fill(0xee) : block, reusable);
  };
  return { budget, memory };
}

const upTo = (max) => fc.integer({ min: 1, max });
const story = fc.record({
  size: fc.nat(400),
  chunkSizes: fc.array(upTo(150), { minLength: 1, maxLength: 5 }),
  plan: fc.record({
    partSize: fc.integer({ min: 10, max: 90 }),
    maxParts: fc.constant(40),
    grows: fc.boolean(),
  }),
  concurrency: upTo(5),
  delays: fc.array(fc.nat(12), { minLength: 1, maxLength: 7 }),
});

async function run({ size, chunkSizes, plan, concurrency, delays }, seed, budget, midway) {
  const bytes = seededBytes(size, seed);
  async function* chunks() {
    for (let at = 0, index = 0; at < size; index++) {
      yield bytes.subarray(at, (at += chunkSizes[index % chunkSizes.length]));
      if (index === 0) await midway;
    }
  }
  const { store, seen } = slowStore(delays);
  const retrier = new Retrier({}, clock);
  const input = readIterator(chunks());
  const { stored, content } = await transfer({
    platform,
    input,
    store,
    plan,
    budget,
    retrier,
    concurrency,
  });

  expect(Buffer.concat(stored).toString('hex')).toBe(bytes.toString('hex'));
  expect(content).toMatchObject({ size, crc32: crc32(bytes) });
  const full = stored.slice(0, -1);
  expect(full.map((part) => part.length)).toEqual(full.map((_, at) => sizeOfPart(plan, at + 1)));
  expect(seen.peak).toBeLessThanOrEqual(concurrency);
}

test('for any chunking, part size and order of completion, uploads that share a budget all store their input within their bounds', () =>
  fc.assert(
    fc.asyncProperty(
      fc.array(story, { minLength: 1, maxLength: 4 }),
      fc.integer({ min: 20, max: 300 }),
      upTo(40),
      async (stories, bytes, blockSize) => {
        const { budget, memory } = watchedBudget(bytes, blockSize);
        // Every other source goes idle, with a part half filled, until its neighbour has finished.
        const runs = [];
        for (const [index, it] of stories.entries())
          runs.push(run(it, index, budget, index % 2 && runs[index - 1]));
        await Promise.all(runs);
        expect(memory.peak).toBeLessThanOrEqual(bytes);
        expect([memory.inUse, budget.reserved]).toEqual([0, 0]);
      },
    ),
    { seed: 2026, numRuns: 200 },
  ));

test('a stream that runs out of parts fails at once, and is not read further', async () => {
  let read = 0;
  const input = readIterator({ next: () => ({ value: Buffer.alloc(10, read++) }) });
  const plan = { partSize: 10, maxParts: 20, grows: false };
  const job = { input, plan, store: slowStore([0]).store, budget: new MemoryBudget(100) };
  await expect(
    transfer({ ...job, platform, retrier: new Retrier({}, clock) }),
  ).rejects.toMatchObject({
    code: 'TOO_LARGE',
    message: expect.stringMatching(/200 B that its 20 parts hold. A partSize of/),
  });
  expect(read).toBe(21);
});
