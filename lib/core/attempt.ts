import type { Clock } from './clock.js';
import { StoreError } from './errors.js';
import type { Throttle } from './throttle.js';
import { onAbort } from './waiting.js';

/**
 * The kernel takes bytes in bursts, and drains the last one out of our sight. So a link that has
 * shown long gaps between bursts is allowed this many times its longest before it counts as dead.
 */
const GAP_TOLERANCE = 4;

/** The `reason` of an attempt that was cut for its silence. */
export const STALLED = 'Stalled';

/** Bytes that can be read any number of times. */
export interface RequestBody {
  readonly size: number;
  slices(): Iterable<Uint8Array> | AsyncIterable<Uint8Array>;
}

export interface AttemptOptions {
  /** Which try this is, counted from 1. */
  number: number;
  clock: Clock;
  stallTimeoutMs: number;
  /** The most to send in one write. Movement shows only between two writes. */
  writeSize?: number | undefined;
  /** Cuts the attempt, unless its request is already delivered. */
  signal?: AbortSignal | undefined;
  /** Cuts the attempt, delivered or not. */
  abandon?: AbortSignal | undefined;
  throttle?: Throttle | undefined;
  /** Wraps the waits during which the request's body is not being read. */
  idle?: ((wait: Promise<void>) => Promise<void>) | undefined;
}

/** One try at a request. It settles when the request does, or stalls, or is cancelled. */
export class Attempt {
  readonly number: number;
  readonly #options: AttemptOptions;
  readonly #controller = new AbortController();
  #lastMovedMs: number;
  #longestGapMs = 0;
  #holds = 0;
  #delivered = false;
  #cancelTimer = (): void => undefined;

  constructor(options: AttemptOptions) {
    this.number = options.number;
    this.#options = options;
    this.#lastMovedMs = options.clock.now();
  }

  /** Fires when the attempt is over without success. The request must then let go of its socket. */
  get signal(): AbortSignal {
    return this.#controller.signal;
  }

  /** Whether the store may have received a whole request that changes something. */
  get wasDelivered(): boolean {
    return this.#delivered;
  }

  /** Whether a body must go through `stream`, however small it is. */
  get isPaced(): boolean {
    return (this.#options.throttle?.portion ?? Infinity) < Infinity;
  }

  async run<T>(request: (attempt: Attempt) => Promise<T>): Promise<T> {
    const { signal, abandon, stallTimeoutMs } = this.#options;
    signal?.throwIfAborted();
    const stopListening = onAbort(signal, () => {
      if (!this.#delivered) this.#controller.abort(signal?.reason);
    });
    const stopHeeding = onAbort(abandon, () => this.#controller.abort(abandon?.reason));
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
      stopHeeding();
      this.#cancelTimer();
    }
  }

  /** A byte moved, in either direction. */
  moved(): void {
    const nowMs = this.#options.clock.now();
    this.#longestGapMs = Math.max(this.#longestGapMs, nowMs - this.#lastMovedMs);
    this.#lastMovedMs = nowMs;
  }

  /** The store may act on the request now. Cutting it would hide the outcome, so a cancel waits. */
  delivered(): void {
    this.#delivered = true;
  }

  /** To be awaited just before each request goes out: holds it back while the upload is paused. */
  async ready(): Promise<void> {
    const { throttle, signal, idle = (wait) => wait } = this.#options;
    while (throttle?.paused) await this.hold(idle(throttle.resumed(signal ?? this.signal)));
    signal?.throwIfAborted();
    this.signal.throwIfAborted();
  }

  /** Waits for something of our own doing, which is no stall. */
  async hold<T>(wait: Promise<T>): Promise<T> {
    this.#holds++;
    try {
      return await wait;
    } finally {
      this.#holds--;
      this.#lastMovedMs = this.#options.clock.now();
    }
  }

  /** The body as it should be written. If it cannot be read, the attempt is cut. */
  async *stream(body: RequestBody): AsyncIterable<Uint8Array> {
    const throttle = this.isPaced ? this.#options.throttle : undefined;
    const { writeSize = body.size } = this.#options;
    const portion = Math.min(throttle?.portion ?? writeSize, writeSize);
    let left = body.size;
    try {
      for await (const slice of body.slices()) {
        for (let start = 0; start < slice.length; start += portion) {
          const bytes = slice.subarray(start, start + portion);
          this.moved();
          if (throttle) await this.hold(throttle.take(bytes.length, this.signal));
          this.signal.throwIfAborted();
          if ((left -= bytes.length) === 0) this.delivered();
          yield bytes;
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
      else this.#controller.abort(stalled(allowedMs));
    });
  }
}

function stalled(silentMs: number): StoreError {
  const message = `The connection moved no byte for ${Math.round(silentMs) / 1000} s.`;
  return new StoreError('STORE_FAILED', message, { remedy: 'slow-down', reason: STALLED });
}
