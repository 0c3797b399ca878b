import { type Clock, systemClock } from '../../core/clock.js';
import { shareAcrossCopies } from '../../core/identity.js';
import { KiB } from '../../core/units.js';
import { waitFor } from '../../core/waiting.js';
import { BlockPool } from './pool.js';

/** TLS copies each write whole, so this is also the most that one write should carry. */
export const BLOCK_SIZE = 512 * KiB;
const PRESSURE_INTERVAL_MS = 50;

interface Waiter {
  owner: object;
  bytes: number;
  wake: () => void;
}

interface Offer {
  owner: object;
  onPressure: () => void;
}

/**
 * Memory for part buffers, which any number of uploads can share. A part's memory is reserved whole
 * and in order of arrival, so nobody waits for memory while holding half of what they need.
 */
export class MemoryBudget {
  static {
    shareAcrossCopies(this, 'MemoryBudget');
  }

  /** The most that can be reserved at once, unless the budget has stretched. */
  readonly bytes: number;
  readonly pool: BlockPool;
  readonly #clock: Clock;
  readonly #maxBytes: number;
  readonly #waiters = new Set<Waiter>();
  readonly #offers = new Set<Offer>();
  #reserved = 0;
  #cancelPressure: (() => void) | undefined;

  /** With a `maxBytes` above `bytes`, the budget can stretch. */
  constructor(
    bytes: number,
    { blockSize = BLOCK_SIZE, clock = systemClock, maxBytes = bytes } = {},
  ) {
    this.bytes = bytes;
    this.#maxBytes = maxBytes;
    this.pool = new BlockPool(bytes, blockSize);
    this.#clock = clock;
  }

  /** Bytes that are reserved now. */
  get reserved(): number {
    return this.#reserved;
  }

  reserve(owner: object, bytes: number, signal: AbortSignal): Promise<void> {
    return waitFor(signal, (wake) => {
      const waiter = { owner, bytes, wake };
      this.#waiters.add(waiter);
      this.#serve();
      return () => {
        this.#waiters.delete(waiter);
        // Not at once: the next in line may be about to withdraw on the same signal.
        queueMicrotask(() => this.#serve());
      };
    });
  }

  release(bytes: number): void {
    this.#reserved -= bytes;
    this.#serve();
  }

  /** Moves the limit, between `bytes` and `maxBytes`. It rises only while somebody waits for memory. */
  stretch(change: number): void {
    if (change > 0 && this.#waiters.size === 0) return;
    const { pool } = this;
    pool.limit = Math.max(Math.min(pool.limit + change, this.#maxBytes), this.bytes);
    if (change > 0) this.#serve();
  }

  /**
   * Says that `owner` holds memory that it could free. `onPressure` is called at intervals
   * while another owner is waiting. Returns a function that withdraws the offer.
   */
  offer(owner: object, onPressure: () => void): () => void {
    const offer = { owner, onPressure };
    this.#offers.add(offer);
    return () => this.#offers.delete(offer);
  }

  #serve(): void {
    for (const waiter of this.#waiters) {
      if (this.#reserved + waiter.bytes > this.pool.limit) {
        this.#cancelPressure ??= this.#clock.after(PRESSURE_INTERVAL_MS, () => this.#press());
        return;
      }
      this.#reserved += waiter.bytes;
      this.#waiters.delete(waiter);
      waiter.wake();
    }
    this.#cancelPressure?.();
    this.#cancelPressure = undefined;
  }

  #press(): void {
    this.#cancelPressure = undefined;
    const waiters = [...this.#waiters];
    for (const { owner, onPressure } of this.#offers) {
      if (waiters.some((waiter) => waiter.owner !== owner)) onPressure();
    }
    this.#serve();
  }
}
