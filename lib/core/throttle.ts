import type { Clock } from './clock.js';
import { Condition, sleep } from './waiting.js';

/** Under a rate limit, each write carries the bytes for this much time. */
const WRITE_INTERVAL_MS = 25;

/** Pauses sending, or limits its rate, at the user's request. */
export class Throttle {
  readonly bytesPerSecond: number;
  /** The most to send in one write. */
  readonly writeSize: number;
  readonly #clock: Clock;
  readonly #bytesPerMs: number;
  readonly #state = new Condition();
  #paused = false;
  #busyUntilMs = -Infinity;

  constructor(clock: Clock, bytesPerSecond = Infinity) {
    this.#clock = clock;
    this.bytesPerSecond = bytesPerSecond;
    this.#bytesPerMs = bytesPerSecond / 1000;
    this.writeSize = Math.ceil(this.#bytesPerMs * WRITE_INTERVAL_MS);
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

  /** Waits until `bytes` may be sent. It catches up after a late timer, but allows no burst after idling. */
  take(bytes: number, signal: AbortSignal): Promise<void> {
    const nowMs = this.#clock.now();
    this.#busyUntilMs =
      Math.max(this.#busyUntilMs, nowMs - WRITE_INTERVAL_MS) + bytes / this.#bytesPerMs;
    return sleep(this.#clock, Math.max(0, this.#busyUntilMs - nowMs), signal);
  }
}
