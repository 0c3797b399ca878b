import { MiB } from '../core/units.js';

const DEFAULT_LIMIT = 8;
/** A file's parts need no memory, and on a far link the first round takes over a second. */
const FIRST_LIMIT_FOR_FILES = 16;
const MAX_LIMIT = 64;
/** The SDK's default. */
const DEFAULT_CONNECTIONS = 50;
/** The rest of the client's connections are left to other requests, and to the rest of the program. */
const SHARE_OF_CONNECTIONS = 0.64;
/** A link is not congested while parts take less than this many times as long as the fastest did. */
const CONGESTED_RATIO = 1.5;
/** Bytes a second that one connection carries on all but poor links. */
const CONNECTION_BYTES_PER_SECOND = 8 * MiB;
/** In slow start, a part adds one request for each such rate that it reached, up to `MAX_GAIN`. */
const BYTES_PER_SECOND_PER_GAIN = MiB;
const MAX_GAIN = 7;

export interface ConcurrencyOptions {
  /** From the user: both where the limit starts, and the most that it returns to. */
  ceiling?: number | undefined;
  bytesPerSecond?: number | undefined;
  /** How many the client allows, once that is known. */
  connections?: (() => number | undefined) | undefined;
  isFile?: boolean;
  /** In place of the default limit, for a store whose parts spend some of their time on no connection. */
  usual?: number | undefined;
}

/**
 * How many parts should be in flight, adapted to how long recent parts took. As in TCP, it multiplies
 * until the first sign of congestion ("slow start"), and then adds about one for each round of parts.
 */
export class Concurrency {
  readonly #options: ConcurrencyOptions;
  readonly #default: number;
  #limit: number;
  #isSlowStart: boolean;
  #mostInFlight = 0;
  #bestMsPerByte = Infinity;
  #slowedAtMs = -Infinity;

  /** Parts that share a rate limit all finish late, and a crash loses them all, so a low rate starts with few. */
  constructor(options: ConcurrencyOptions = {}) {
    const { ceiling, bytesPerSecond = Infinity, isFile, usual = DEFAULT_LIMIT } = options;
    const needed = Math.max(Math.ceil(bytesPerSecond / CONNECTION_BYTES_PER_SECOND), 2);
    this.#options = options;
    this.#default = ceiling ?? Math.min(needed, usual);
    this.#limit = ceiling ?? Math.min(needed, isFile ? FIRST_LIMIT_FOR_FILES : usual, this.#max);
    this.#isSlowStart = needed >= DEFAULT_LIMIT;
  }

  get limit(): number {
    return Math.floor(this.#limit);
  }

  /**
   * Returns how many more parts in flight this one speaks for: a fraction, and below zero on a
   * congested link. The limit passes the default only on an uncongested one.
   */
  succeeded(bytes: number, tookMs: number, inFlight: number): number {
    const msPerByte = tookMs / bytes;
    this.#bestMsPerByte = Math.min(this.#bestMsPerByte, msPerByte);
    this.#mostInFlight = Math.max(this.#mostInFlight, inFlight);
    const step = 1 / this.limit;
    const toleratedMsPerByte = this.#bestMsPerByte * CONGESTED_RATIO;

    if (this.#limit >= this.#default && msPerByte > toleratedMsPerByte) {
      this.#isSlowStart = false;
      // Over a round, this takes away the parts that only slow the others down.
      const loss = Math.max(1 - toleratedMsPerByte / msPerByte, step);
      this.#limit = Math.max(this.#limit - loss, this.#default);
      return -loss;
    }

    const earned = Math.min(1000 / msPerByte / BYTES_PER_SECOND_PER_GAIN, MAX_GAIN);
    const gain = this.#isSlowStart && earned > step ? earned : step;
    // A limit that nothing comes near says nothing about the link.
    const isUsed = this.#isSlowStart
      ? this.#limit + gain <= this.#mostInFlight * (1 + MAX_GAIN)
      : this.#limit < this.#default || inFlight >= this.limit;
    if (isUsed) this.#limit = Math.min(this.#limit + gain, this.#max);
    return gain;
  }

  get #max(): number {
    const { ceiling, connections } = this.#options;
    const share = (connections?.() ?? DEFAULT_CONNECTIONS) * SHARE_OF_CONNECTIONS;
    return ceiling ?? Math.min(Math.max(share, DEFAULT_LIMIT), MAX_LIMIT);
  }

  /** Halves, but once only for all the requests that were already under way. */
  throttled(startedAtMs: number, nowMs: number): void {
    this.#isSlowStart = false;
    if (startedAtMs <= this.#slowedAtMs) return;
    this.#slowedAtMs = nowMs;
    this.#limit = Math.max(this.#limit / 2, 1);
  }
}
