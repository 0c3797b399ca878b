import type { Clock } from './clock.js';
import { Condition, sleep } from './waiting.js';

/** Under a rate limit, bytes leave in portions that take this long. */
const PORTION_MS = 25;

/** The user's brakes on sending: a pause, and a limit on bytes a second. */
export class Throttle {
  readonly bytesPerSecond: number;
  /** The most to send in one write. */
  readonly portion: number;
  readonly #clock: Clock;
  readonly #bytesPerMs: number;
  readonly #state = new Condition();
  #paused = false;
  #busyUntilMs = -Infinity;

  constructor(clock: Clock, bytesPerSecond = Infinity) {
    this.#clock = clock;
    this.bytesPerSecond = bytesPerSecond;
    this.#bytesPerMs = bytesPerSecond / 1000;
    this.portion = Math.ceil(this.#bytesPerMs * PORTION_MS);
  }

  get paused(): boolean {
    return this.#paused;
  }

  set paused(paused: boolean) {
    this.#paused = paused;
    this.#state.changed();
  }

  resumed(signal: AbortSignal): Promise<void> {
    return this.#state.until(() => !this.#paused, signal);
  }

  /** Waits for the turn of `bytes`. A late timer is made up for; a long silence earns no burst. */
  take(bytes: number, signal: AbortSignal): Promise<void> {
    const nowMs = this.#clock.now();
    this.#busyUntilMs = Math.max(this.#busyUntilMs, nowMs - PORTION_MS) + bytes / this.#bytesPerMs;
    return sleep(this.#clock, Math.max(0, this.#busyUntilMs - nowMs), signal);
  }
}
