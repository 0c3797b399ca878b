import { expect } from 'vitest';
import { Retrier } from '../../../lib/core/retry.js';
import { openDownload } from '../../../lib/download/download.js';
import type { Input } from '../../../lib/engine/input.js';
import { seededBytes } from '../../support/data.js';
import { Chance } from '../chance.js';
import { Process, Timeline } from '../time.js';
import { MISANSWERS, Server, type Traits } from './server.js';

/** Everything is scaled down: this stands for 2 MiB. */
export const RANGE_BYTES = 64;
const WINDOW_BYTES = 16 * RANGE_BYTES;
/** The first connection keeps two ranges for itself. */
const MOST_AHEAD = WINDOW_BYTES + 2 * RANGE_BYTES;

interface Consumer {
  connections?: number;
  /** After so many bytes, it goes on from another offset. */
  seek?: { after: number; to: number };
  closesAtMs?: number;
  /** The share of reads after which it waits. */
  pauses?: number;
}

/** Reads a file to its end or to an error. Checks every byte, and what must hold however it ends. */
export async function read(seed: number, size: number, traits: Traits, consumer: Consumer = {}) {
  const { connections = 16, closesAtMs, pauses = 0 } = consumer;
  const [timeline, chance] = [new Timeline(), new Chance(seed)];
  const clock = new Process(timeline, chance);
  const content = seededBytes(size, seed);
  const server = new Server(content, traits, clock, chance);
  let input: Input | undefined;
  let offset = 0;
  let mostAhead = 0;
  server.onRequest = ({ end = 0 }) => (mostAhead = Math.max(mostAhead, end - offset));

  async function consume() {
    const context = { retrier: new Retrier({}, clock), signal: new AbortController().signal };
    const limits = { connections, rangeBytes: RANGE_BYTES, windowBytes: WINDOW_BYTES };
    input = await openDownload(server, context, limits);
    if (closesAtMs !== undefined) void clock.sleep(closesAtMs).then(() => input!.close());
    await clock.sleep(pauses * 1000);
    expect(server.requests.filter((it) => it.isExtra)).toEqual([]);

    for (let { seek } = consumer; ;) {
      if (seek && input.seek && offset >= seek.after) {
        input.seek((offset = seek.to));
        seek = undefined;
      }
      if (!(await input.more())) break;
      if (chance.odds(pauses)) await clock.sleep(chance.pick(1, 50, 60_000));
      const target = Buffer.alloc(chance.between(1, 2 * RANGE_BYTES));
      const length = await input.readInto(target);
      if (length === 0 || target.compare(content, offset, offset + length, 0, length) !== 0) {
        throw new Error(`Wrong bytes at ${offset}.`);
      }
      offset += length;
    }
    expect(offset).toBe(size);
  }

  let ending: string | undefined;
  void consume().then(
    () => (ending = 'read'),
    (error) => (ending = error.code ?? error.message),
  );
  await timeline.run(() => ending !== undefined);
  const tookMs = timeline.nowMs;
  await input?.close();
  await timeline.run(() => true);
  expect({ timers: clock.timers.size, open: server.open.size }).toEqual({ timers: 0, open: 0 });
  const requests = server.requests.length;
  await timeline.run();
  expect([server.requests.length, server.open.size]).toEqual([requests, 0]);
  expect(server.mostOpen).toBeLessThanOrEqual(connections);
  expect(mostAhead).toBeLessThanOrEqual(MOST_AHEAD);
  return { ending, tookMs, server };
}

/** Plays the story of a seed, and says how it went. */
export async function play(seed: number): Promise<string> {
  const chance = new Chance(-seed);
  const size = chance.between(0, chance.pick(8, 40, 80) * RANGE_BYTES);
  const maybe = <T>(share: number, value: T) => (chance.odds(share) ? value : undefined);
  const traits: Traits = {
    replyMs: chance.pick(1, 20, 120),
    bytesPerMs: chance.pick(0.3, 1.6, 20),
    linkBytesPerMs: maybe(0.2, 2),
    chunkBytes: chance.pick(23, 64, 150),
    statesLength: chance.odds(0.8),
    lacks: maybe(0.1, chance.pick('ranges', 'version')),
    slots: maybe(0.3, {
      count: chance.between(1, 6),
      beyond: chance.pick(403, 429, 503, 'silence'),
    }),
    uses: maybe(0.2, chance.pick(1, 2, chance.between(3, 50))),
    misanswer: maybe(0.2, { how: chance.pick(...MISANSWERS), from: chance.pick(2, 5, 30) }),
    changesAt: maybe(0.15, chance.between(2, 30)),
    faults: maybe(0.4, chance.pick(0.03, 0.2)),
  };
  const consumer: Consumer = {
    connections: chance.pick(1, 2, 3, 5, 16, 16, 16),
    seek: maybe(0.2, { after: chance.pick(0, size >> 1), to: chance.between(0, size) }),
    closesAtMs: maybe(0.1, chance.between(0, 1000)),
    pauses: maybe(0.4, 0.1),
  };
  // The first request is to meet the first version, so it may not be one that is retried.
  if (traits.changesAt && traits.faults) traits.changesAt += 5;

  try {
    const { ending, server } = await read(seed, size, traits, consumer);
    // A link that is used up is fatal only if the first connection was lost too, or was not kept.
    const mayLoseFirst = traits.faults || consumer.seek || consumer.connections === 2;
    const allowed = [
      'read',
      server.hasChanged && 'SOURCE_CHANGED',
      consumer.closesAtMs !== undefined && 'ABORTED',
      mayLoseFirst && server.requests.length > (traits.uses ?? Infinity) && 'SOURCE_FAILED',
    ];
    expect(allowed).toContain(ending);
    return `${ending} over ${server.mostOpen > 1 ? 'several' : 'one'}`;
  } catch (cause) {
    const story = JSON.stringify({ size, traits, consumer });
    throw new Error(`Seed ${seed}: ${(cause as Error).message} ${story}`, { cause });
  }
}
