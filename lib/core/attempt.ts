import type { Clock } from './clock.js';
import { StoreError } from './errors.js';
import type { Throttle } from './throttle.js';
import { KiB } from './units.js';
import { onAbort } from './waiting.js';

/**
 * The kernel accepts bytes in bursts, and we cannot see it send the last one. So a link with long
 * gaps between bursts may stay silent for this many times its longest gap before it has stalled.
 */
const GAP_TOLERANCE = 4;

const ATTEMPTS_AFTER_LONG_SILENCE = 3;

/**
 * A block can take a slow line many seconds, so a request that someone follows is written in small
 * steps, while it has had no more than one for each interval. A fast line soon outruns that.
 */
const SMALL_WRITE = 64 * KiB;
const SMALL_WRITE_INTERVAL_MS = 60;
const FIRST_SMALL_WRITES = 3;

/** The `reason` of an attempt that hit the stall timeout. */
export const STALLED = 'Stalled';

/** Bytes that can be read any number of times. */
export interface RequestBody {
  readonly size: number;
  slices(): Iterable<Uint8Array> | AsyncIterable<Uint8Array>;
}

export interface AttemptOptions {
  /** Which attempt this is, counted from 1. */
  number: number;
  clock: Clock;
  stallTimeoutMs: number;
  /** The most to send in one write. Progress can be seen only between two writes. */
  writeSize?: number | undefined;
  /** Aborts the attempt, unless its request has been sent whole. */
  signal?: AbortSignal | undefined;
  /** Aborts the attempt in any case. */
  abandon?: AbortSignal | undefined;
  throttle?: Throttle | undefined;
  /** Wraps the waits during which the request's body is not being read. */
  idle?: ((wait: Promise<void>) => Promise<void>) | undefined;
}

/** One attempt at a request. It settles when the request does, or stalls, or is cancelled. */
export class Attempt {
  readonly number: number;
  /** Set by whoever follows the request. Gets the bytes of the body that the network has taken so far. */
  onSent: ((bytes: number) => void) | undefined;
  readonly #options: AttemptOptions;
  readonly #controller = new AbortController();
  #lastMovedMs: number;
  #longestGapMs = 0;
  #holds = 0;
  #delivered = false;
  #silence: { timesLeft: number; onSilence: () => void } | undefined;
  /** The reply is later than one stall timeout, and is still awaited. */
  #isOverdue = false;
  #cancelTimer = (): void => undefined;

  constructor(options: AttemptOptions) {
    this.number = options.number;
    this.#options = options;
    this.#lastMovedMs = options.clock.now();
  }

  /** Fires when the attempt is over without its reply. The request must then close its socket. */
  get signal(): AbortSignal {
    return this.#controller.signal;
  }

  /** Whether the store may have received a whole request that changes something. */
  get wasDelivered(): boolean {
    return this.#delivered;
  }

  /** Whether a body must go through `stream`, however small it is. */
  get isPaced(): boolean {
    return (this.#options.throttle?.writeSize ?? Infinity) < Infinity;
  }

  async run<T>(request: (attempt: Attempt) => Promise<T>): Promise<T> {
    const { signal, abandon, stallTimeoutMs } = this.#options;
    signal?.throwIfAborted();
    const stopListening = onAbort(signal, () => {
      if (!this.#delivered) this.#controller.abort(signal?.reason);
      else if (this.#isOverdue) this.#stall();
    });
    const stopListeningToAbandon = onAbort(abandon, () => this.#controller.abort(abandon?.reason));
    this.#watch(stallTimeoutMs);
    try {
      return await new Promise<T>((resolve, reject) => {
        onAbort(this.signal, () => reject(this.signal.reason));
        request(this).then(resolve, reject);
      });
    } catch (error) {
      this.#controller.abort(error);
      throw error;
    } finally {
      stopListening();
      stopListeningToAbandon();
      this.#cancelTimer();
      // The outcome may have been learned another way, with the request still open.
      if (this.#isOverdue) this.#controller.abort();
    }
  }

  /** Records that bytes were sent or received, which restarts the stall timeout. */
  moved(): void {
    const nowMs = this.#options.clock.now();
    this.#longestGapMs = Math.max(this.#longestGapMs, nowMs - this.#lastMovedMs);
    this.#lastMovedMs = nowMs;
  }

  /** Records that the store has the whole request. Aborting would hide the outcome, so a cancel waits. */
  delivered(): void {
    this.#delivered = true;
  }

  /**
   * For a request that the store may work on in silence. Once it is delivered, up to `times` further
   * stall timeouts may pass, and each calls `onSilence`. A cancel still waits for only the first.
   */
  allowSilence(times: number, onSilence = (): void => undefined): void {
    this.#silence = { timesLeft: times, onSilence };
  }

  /** To be awaited just before each request goes out: holds it back while the upload is paused. */
  async ready(): Promise<void> {
    const { throttle, signal, idle = (wait) => wait } = this.#options;
    while (throttle?.paused)
      await this.withoutStallTimeout(idle(throttle.resumed(signal ?? this.signal)));
    signal?.throwIfAborted();
    this.signal.throwIfAborted();
  }

  /** Waits for our own work, such as hashing or a rate limit, with the stall timeout suspended. */
  async withoutStallTimeout<T>(wait: Promise<T>): Promise<T> {
    this.#holds++;
    try {
      return await wait;
    } finally {
      this.#holds--;
      this.#lastMovedMs = this.#options.clock.now();
    }
  }

  /** The body as it should be written. If it cannot be read, the attempt is aborted. */
  async *stream(body: RequestBody): AsyncIterable<Uint8Array> {
    const throttle = this.isPaced ? this.#options.throttle : undefined;
    const { clock, writeSize = body.size } = this.#options;
    const startedAtMs = clock.now();
    const isSlow = (sent: number): boolean =>
      sent / SMALL_WRITE <
      FIRST_SMALL_WRITES + (clock.now() - startedAtMs) / SMALL_WRITE_INTERVAL_MS;
    const step = Math.min(throttle?.writeSize ?? writeSize, writeSize);
    let left = body.size;
    try {
      for await (const slice of body.slices()) {
        for (let start = 0; start < slice.length;) {
          const most = this.onSent && isSlow(body.size - left) ? Math.min(step, SMALL_WRITE) : step;
          const bytes = slice.subarray(start, (start += most));
          this.moved();
          if (throttle) await this.withoutStallTimeout(throttle.take(bytes.length, this.signal));
          this.signal.throwIfAborted();
          if ((left -= bytes.length) === 0) this.delivered();
          yield bytes;
          this.onSent?.(body.size - left);
        }
      }
    } catch (error) {
      this.#controller.abort(error);
    }
  }

  #watch(delayMs: number): void {
    const { clock, stallTimeoutMs } = this.#options;
    this.#cancelTimer = clock.after(delayMs, () => {
      const allowedMs = Math.max(stallTimeoutMs, this.#longestGapMs * GAP_TOLERANCE);
      const silentMs = this.#holds > 0 ? 0 : clock.now() - this.#lastMovedMs;
      if (silentMs < allowedMs) this.#watch(Math.ceil(allowedMs - silentMs));
      else if (this.#mayStaySilent()) this.#watch(stallTimeoutMs);
      else this.#stall();
    });
  }

  #mayStaySilent(): boolean {
    const silence = this.#silence;
    if (!silence?.timesLeft || !this.#delivered || this.#options.signal?.aborted) return false;
    this.#isOverdue = true;
    silence.timesLeft--;
    silence.onSilence();
    return true;
  }

  #stall(): void {
    const silentMs = this.#options.clock.now() - this.#lastMovedMs;
    const message = `The connection moved no byte for ${Math.round(silentMs / 100) / 10} s.`;
    // After such a long wait, a twentieth attempt would be no better than a third.
    const maxAttempts = this.#isOverdue ? ATTEMPTS_AFTER_LONG_SILENCE : Infinity;
    const details = { remedy: 'slow-down', reason: STALLED, maxAttempts } as const;
    this.#controller.abort(new StoreError('STORE_FAILED', message, details));
  }
}
