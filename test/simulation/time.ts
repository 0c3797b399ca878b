import { setImmediate } from 'node:timers/promises';
import type { Clock } from '../../lib/core/clock.js';
import type { Chance } from './chance.js';

/** No story takes a tenth of this. One that does is going round in circles. */
const MOST_EVENTS = 200_000;

/** Time that passes only when nothing else can happen. */
export class Timeline {
  nowMs = 0;
  /** The next is last. */
  readonly #events: { atMs: number; callback?: () => void }[] = [];

  after(delayMs: number, callback: () => void): () => void {
    const event = { atMs: this.nowMs + delayMs, callback: callback as (() => void) | undefined };
    const later = this.#events.findLastIndex((it) => it.atMs > event.atMs);
    this.#events.splice(later + 1, 0, event);
    return () => (event.callback = undefined);
  }

  /** Runs events until `isDone`, or until there are none. */
  async run(isDone = () => false): Promise<void> {
    await setImmediate();
    for (let count = 0; !isDone(); count++) {
      if (count > MOST_EVENTS) throw new Error('Time never comes to rest.');
      const event = this.#events.pop();
      if (!event) return;
      if (!event.callback) continue;
      this.nowMs = event.atMs;
      event.callback();
      await setImmediate();
    }
  }
}

/** One process's view of time. Killing it is simply that none of its waits ever ends. */
export class Process implements Clock {
  isKilled = false;
  /** Timers that have neither fired nor been cancelled. */
  readonly timers = new Set<object>();
  readonly onKill = new Set<() => void>();

  constructor(
    readonly timeline: Timeline,
    readonly chance: Chance,
  ) {}

  now = () => this.timeline.nowMs;
  random = () => this.chance.fraction();
  nextTurn = () => this.sleep(0);

  after(delayMs: number, callback: () => void): () => void {
    this.timers.add(callback);
    const cancel = this.timeline.after(delayMs, () => {
      this.timers.delete(callback);
      if (!this.isKilled) callback();
    });
    return () => {
      this.timers.delete(callback);
      cancel();
    };
  }

  /** For the world outside the engine, so it counts as none of the engine's timers. */
  sleep(delayMs: number): Promise<void> {
    return new Promise((wake) => this.timeline.after(delayMs, () => this.isKilled || wake()));
  }

  kill(): void {
    this.isKilled = true;
    for (const callback of this.onKill) callback();
  }
}
