import { MiB } from '../core/units.js';

const DEFAULT_LIMIT = 8;
/** Leaves some of the SDK's 50 sockets to the rest of the program. */
const MAX_LIMIT = 32;
/** A link is not congested while parts take less than this many times as long as the fastest did. */
const CONGESTED_RATIO = 1.5;
/** Bytes a second that one connection carries on all but poor links. */
const CONNECTION_BYTES_PER_SECOND = 8 * MiB;

/** How many parts should be in flight, adapted to how long recent parts took. */
export class Concurrency {
  readonly #default: number;
  readonly #max: number;
  #limit: number;
  #bestMsPerByte = Infinity;
  #slowedAtMs = -Infinity;

  /**
   * A `ceiling` from the user is both where it starts and the most that it returns to. Parts that
   * share a rate limit all finish late, and a crash loses them all, so a low rate starts with few.
   */
  constructor(ceiling?: number, bytesPerSecond = Infinity) {
    const needed = Math.max(Math.ceil(bytesPerSecond / CONNECTION_BYTES_PER_SECOND), 2);
    this.#limit = this.#default = ceiling ?? Math.min(needed, DEFAULT_LIMIT);
    this.#max = ceiling ?? MAX_LIMIT;
  }

  get limit(): number {
    return Math.floor(this.#limit);
  }

  /** Moves by about one for each round of parts. It passes the default only on an uncongested link. */
  succeeded(bytes: number, tookMs: number, inFlight: number): void {
    const msPerByte = tookMs / bytes;
    this.#bestMsPerByte = Math.min(this.#bestMsPerByte, msPerByte);
    const step = 1 / this.limit;
    if (this.#limit >= this.#default && msPerByte > this.#bestMsPerByte * CONGESTED_RATIO) {
      this.#limit = Math.max(this.#limit - step, this.#default);
    } else if (this.#limit < this.#default || inFlight >= this.limit) {
      this.#limit = Math.min(this.#limit + step, this.#max);
    }
  }

  /** Halves, but once only for all the requests that were already under way. */
  throttled(startedAtMs: number, nowMs: number): void {
    if (startedAtMs <= this.#slowedAtMs) return;
    this.#slowedAtMs = nowMs;
    this.#limit = Math.max(this.#limit / 2, 1);
  }
}
