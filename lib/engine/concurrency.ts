import { MiB } from '../core/units.js';

const USUAL = 8;
/** Leaves some of the SDK's 50 sockets to the rest of the program. */
const MOST = 32;
/** A link has room while parts take less than this many times as long as the fastest did. */
const CROWDED = 1.5;
/** Bytes a second that one connection carries on all but poor links. */
const CONNECTION_RATE = 8 * MiB;

/** How many parts should be in flight, learnt from how the last ones went. */
export class Concurrency {
  readonly #usual: number;
  readonly #most: number;
  #limit: number;
  #bestMsPerByte = Infinity;
  #slowedAtMs = -Infinity;

  /**
   * A `ceiling` from the user is both where it starts and the most that it returns to. Parts that
   * share a rate limit all finish late, and a crash loses them all, so a low rate starts with few.
   */
  constructor(ceiling?: number, bytesPerSecond = Infinity) {
    const needed = Math.max(Math.ceil(bytesPerSecond / CONNECTION_RATE), 2);
    this.#limit = this.#usual = ceiling ?? Math.min(needed, USUAL);
    this.#most = ceiling ?? MOST;
  }

  get limit(): number {
    return Math.floor(this.#limit);
  }

  /** Moves by about one for each round of parts. Past the usual, only a link with room gets more. */
  succeeded(bytes: number, tookMs: number, inFlight: number): void {
    const msPerByte = tookMs / bytes;
    this.#bestMsPerByte = Math.min(this.#bestMsPerByte, msPerByte);
    const step = 1 / this.limit;
    if (this.#limit >= this.#usual && msPerByte > this.#bestMsPerByte * CROWDED) {
      this.#limit = Math.max(this.#limit - step, this.#usual);
    } else if (this.#limit < this.#usual || inFlight >= this.limit) {
      this.#limit = Math.min(this.#limit + step, this.#most);
    }
  }

  /** Halves, but once only for all the requests that were already under way. */
  throttled(startedAtMs: number, nowMs: number): void {
    if (startedAtMs <= this.#slowedAtMs) return;
    this.#slowedAtMs = nowMs;
    this.#limit = Math.max(this.#limit / 2, 1);
  }
}
