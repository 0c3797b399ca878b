import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { BLOCK_SIZE, MemoryBudget } from '../../lib/engine/parts/budget.js';
import { defaultBudget } from '../../lib/cli/put/budget.js';
import { systemClock } from '../../lib/core/clock.js';
import { Concurrency } from '../../lib/engine/concurrency.js';
import { StoreError } from '../../lib/core/errors.js';
import { Retrier } from '../../lib/core/retry.js';
import { Throttle } from '../../lib/core/throttle.js';
import { GiB, KiB, MiB } from '../../lib/core/units.js';
import { sleep } from '../../lib/core/waiting.js';

beforeEach(() => void vi.useFakeTimers({ now: 0 }));
afterEach(() => void vi.useRealTimers());

const clock = { ...systemClock, now: () => Date.now(), random: () => 0 };
const down = () =>
  new StoreError('STORE_FAILED', 'Down.', { remedy: 'retry', reason: 'Down', unreached: true });
const settled = async (promise) => (await Promise.all([promise, vi.runAllTimersAsync()]))[0];

test('the default policy rides out an outage of 60 s, even with the shortest delays that chance gives', async () => {
  const retrier = new Retrier({}, clock);
  await retrier.run(async () => 'reached');
  const request = async () => (Date.now() < 60_000 ? Promise.reject(down()) : 'through');
  expect(await settled(retrier.run(request))).toBe('through');
});

test('an address that has never answered is given up within seconds', async () => {
  const failing = new Retrier({}, { ...clock, random: () => 0.999 }).run(() =>
    Promise.reject(down()),
  );
  expect(await settled(failing.catch((error) => error.message))).toBe(
    'Down. Gave up after 7 attempts.',
  );
  expect(Date.now()).toBeLessThan(7000);
});

test('delays double up to maxDelayMs', async () => {
  const delays = [];
  const policy = {
    retry: { attempts: 6, maxDelayMs: 500 },
    onRetry: (it) => delays.push(it.delayMs),
  };
  await settled(
    new Retrier(policy, clock).run(() => Promise.reject(down())).catch(() => undefined),
  );
  expect(delays).toEqual([50, 100, 200, 250, 250]);
});

test('a rate limit spreads the bytes of all parts evenly over time, and is no stall', async () => {
  const throttle = new Throttle(clock, MiB);
  const retrier = new Retrier({ stallTimeoutMs: 10, retry: { attempts: 1 } }, clock);
  const body = { size: MiB, slices: () => Array(4).fill(Buffer.alloc(256 * KiB)) };
  const tenths = Array(41).fill(0);
  async function send(attempt) {
    for await (const bytes of attempt.stream(body))
      tenths[Math.floor(Date.now() / 100)] += bytes.length;
  }
  await settled(Promise.all([1, 2, 3, 4].map(() => retrier.run(send, { throttle }))));
  expect(tenths.reduce((a, b) => a + b)).toBe(4 * MiB);
  expect(Math.max(...tenths)).toBeLessThan(0.13 * MiB);
  expect(Math.min(...tenths.slice(0, 39))).toBeGreaterThan(0.07 * MiB);
});

test('a link too slow to take a block within the stall timeout gets smaller writes, and finishes', async () => {
  const retrier = new Retrier({}, clock);
  const body = { size: MiB, slices: () => Array(2).fill(Buffer.alloc(BLOCK_SIZE)) };
  const bytesPerMs = 4;
  async function send(attempt) {
    let sent = 0;
    for await (const { length } of attempt.stream(body)) {
      await sleep(clock, length / bytesPerMs, attempt.signal);
      sent += length;
    }
    return { sent, attempt: attempt.number };
  }
  expect(await settled(retrier.run(send))).toEqual({ sent: MiB, attempt: 2 });
  expect(await settled(retrier.run(send))).toEqual({ sent: MiB, attempt: 1 });
});

/** Runs rounds of parts over a link on which `fits` parts go at full speed. */
function after(rounds, concurrency, fits) {
  for (let round = 0; round < rounds; round++) {
    const { limit } = concurrency;
    for (let part = 0; part < limit; part++)
      concurrency.succeeded(MiB, Math.max(1, limit / fits), limit);
  }
  return concurrency.limit;
}

test('concurrency grows while the link has room, and no further', () => {
  expect(after(50, new Concurrency(), 100)).toBe(32);
  expect(after(50, new Concurrency(), 10)).toBeLessThanOrEqual(16);
  expect(after(50, new Concurrency({ ceiling: 3 }), 100)).toBe(3);
});

test('concurrency multiplies at first on a fast link, and creeps on a slow one', () => {
  expect(after(1, new Concurrency(), 100)).toBe(32);
  const slow = new Concurrency();
  for (let part = 0; part < 8; part++) slow.succeeded(8 * MiB, 60_000, 8);
  expect(slow.limit).toBe(9);
});

test.each([
  [4, 8],
  [50, 32],
  [Infinity, 64],
])('a client with %d sockets has up to %d parts in flight', (sockets, limit) => {
  expect(after(50, new Concurrency({ connections: () => sockets }), 1000)).toBe(limit);
});

test('a budget stretches only while somebody waits, up to its most, and back', async () => {
  const budget = new MemoryBudget(10, { maxBytes: 20, clock });
  const reserve = () => void budget.reserve({}, 5, new AbortController().signal);
  budget.stretch(100);
  for (let count = 0; count < 6; count++) reserve();
  expect(budget.reserved).toBe(10);
  budget.stretch(100);
  expect(budget.reserved).toBe(20);
  budget.stretch(-100);
  budget.release(15);
  expect(budget.reserved).toBe(10);
});

test.each([
  [64 * GiB, 192 * MiB],
  [512 * MiB, 128 * MiB],
  [128 * MiB, 64 * MiB],
])("with %d bytes of memory, the command's budget stretches to %d", (limit, most) => {
  const budget = defaultBudget(limit);
  for (let count = 0; count < 300; count++)
    void budget.reserve({}, MiB, new AbortController().signal);
  budget.stretch(Infinity);
  expect(budget.reserved).toBe(most);
});

test('a file starts with more parts, and falls back to the usual number on a congested link', () => {
  const concurrency = new Concurrency({ isFile: true });
  expect(concurrency.limit).toBe(16);
  concurrency.succeeded(MiB, 0.1, 1);
  expect(after(10, concurrency, 1)).toBe(8);
});

test('a low rate limit is shared by few parts, and by more only if those cannot use it', () => {
  const limited = () => new Concurrency({ bytesPerSecond: 10 * MiB });
  expect(limited().limit).toBe(2);
  expect(after(50, limited(), 1)).toBeLessThanOrEqual(4);
  expect(after(50, limited(), 10)).toBeGreaterThanOrEqual(10);
  expect(new Concurrency({ bytesPerSecond: 100 * MiB }).limit).toBe(8);
  expect(new Concurrency({ ceiling: 6, bytesPerSecond: MiB }).limit).toBe(6);
});

test('throttling halves concurrency once for each round, and it recovers', () => {
  const concurrency = new Concurrency({ ceiling: 8 });
  for (const nowMs of [10, 11, 12]) concurrency.throttled(0, nowMs);
  expect(concurrency.limit).toBe(4);
  for (const nowMs of [20, 30, 40]) concurrency.throttled(nowMs - 1, nowMs);
  expect(concurrency.limit).toBe(1);
  expect(after(10, concurrency, 100)).toBe(8);
});
