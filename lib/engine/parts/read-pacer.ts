import type { Clock } from '../../core/clock.js';
import { KiB } from '../../core/units.js';

/** The longest that reading holds the event loop. */
const TIME_SLICE_MS = 2;
const MIN_BYTES = 512 * KiB;
/** Well under what a core encrypts and sends in a millisecond. */
const BYTES_PER_BUSY_MS = 256 * KiB;

/**
 * Decides when reading gives the event loop a turn. It reads in proportion to the time that the rest
 * of the loop took, but more slowly than sending would have used that time. So where the CPU is the
 * limit, parts do not pile up and are sent while still in the cache; where the link is the limit,
 * turns are short and reading runs freely; and a busy server does not starve its uploads.
 */
export class ReadPacer {
  readonly #clock: Clock;
  #bytesLeft = MIN_BYTES;
  #sinceMs: number;

  constructor(clock: Clock) {
    this.#clock = clock;
    this.#sinceMs = clock.now();
  }

  /** Counts bytes that were read, and says whether it is time to call `yieldToLoop`. */
  spend(bytes: number): boolean {
    this.#bytesLeft -= bytes;
    return this.#bytesLeft <= 0 || this.#clock.now() - this.#sinceMs >= TIME_SLICE_MS;
  }

  async yieldToLoop(): Promise<void> {
    const yieldedMs = this.#clock.now();
    await this.#clock.nextTurn();
    this.#sinceMs = this.#clock.now();
    this.#bytesLeft = Math.max(MIN_BYTES, (this.#sinceMs - yieldedMs) * BYTES_PER_BUSY_MS);
  }
}
