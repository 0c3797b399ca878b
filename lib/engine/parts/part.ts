import type { Clock } from '../../core/clock.js';
import type { DigestAlgorithm, Platform } from '../platform.js';
import type { Body } from '../store.js';
import { Blocks } from './blocks.js';
import type { MemoryBudget } from './budget.js';
import { Spool } from './spool.js';

/** An idle part moves to disk after the budget has asked this often, which takes about half a second. */
const PRESSURE_CALLS_BEFORE_SPOOLING = 10;

/** What the parts of one upload share. To the budget, it is their owner. */
export interface PartContext {
  budget: MemoryBudget;
  clock: Clock;
  platform: Platform;
  signal: AbortSignal;
}

/** One part's bytes, from the first read until the store has them: in memory, or else on disk. */
export class Part implements Body {
  readonly number: number;
  size = 0;
  crc32 = 0;
  readonly #context: PartContext;
  readonly #digests = new Map<DigestAlgorithm, Promise<string>>();
  #bytes: Blocks | Spool;
  #moving: Promise<void> | undefined;

  private constructor(number: number, bytes: Blocks | Spool, context: PartContext) {
    this.number = number;
    this.#bytes = bytes;
    this.#context = context;
  }

  /** Waits until there is room for `capacity` bytes. */
  static async reserve(number: number, capacity: number, context: PartContext): Promise<Part> {
    const { budget, platform, signal } = context;
    if (capacity > budget.bytes) return new Part(number, await Spool.open(platform), context);
    await budget.reserve(context, capacity, signal);
    return new Part(number, new Blocks(budget, capacity, number === 1), context);
  }

  get onDisk(): boolean {
    return this.#bytes instanceof Spool;
  }

  /** Where the next bytes go. */
  space(): Uint8Array {
    return this.#bytes.space();
  }

  /** Where the next bytes go, in up to `count` pieces, for a reader that fills them all. */
  spaces(count: number, capacity: number): Uint8Array[] {
    const bytes = this.#bytes;
    return bytes instanceof Spool
      ? [bytes.space().subarray(0, capacity - this.size)]
      : bytes.spaces(count);
  }

  /** Adds `bytes`, which were written at the start of `space()`. */
  keep(bytes: Uint8Array): void | Promise<void> {
    this.size += bytes.length;
    this.crc32 = this.#context.platform.crc32(bytes, this.crc32);
    return this.#bytes.keep(bytes);
  }

  /** No more bytes will be added. */
  seal(): void {
    this.#bytes.trim();
  }

  /** Waits while the bytes are not in use. They move to disk if others need the memory and `mayMove` agrees. */
  idle<T>(wait: Promise<T>, mayMove = afterSustainedPressure()): Promise<T> {
    const bytes = this.#bytes;
    if (bytes instanceof Spool) return wait;
    return new Promise((resolve, reject) => {
      const withdraw = this.#context.budget.offer(this.#context, () => {
        if (!this.#moving && mayMove()) (this.#moving = this.#moveToDisk(bytes)).catch(reject);
      });
      wait
        .finally(() => {
          withdraw();
          return this.#moving;
        })
        .then(resolve, reject);
    });
  }

  slices(): Iterable<Uint8Array> | AsyncIterable<Uint8Array> {
    return this.#bytes.slices();
  }

  digest(algorithm: DigestAlgorithm): Promise<string> {
    const digest =
      this.#digests.get(algorithm) ?? this.#context.platform.digest(algorithm, this.#pacedSlices());
    this.#digests.set(algorithm, digest);
    return digest;
  }

  /** The memory is `reusable` only if no socket or read can still touch it. */
  async release(reusable: boolean): Promise<void> {
    if (this.#moving) await Promise.allSettled([this.#moving]);
    await this.#bytes.release(reusable);
  }

  async #moveToDisk(blocks: Blocks): Promise<void> {
    this.#bytes = await Spool.open(this.#context.platform, blocks.slices());
    blocks.release(false);
  }

  /** Yields to the event loop between two slices, so that hashing a part does not block it. */
  async *#pacedSlices(): AsyncIterable<Uint8Array> {
    let count = 0;
    for await (const slice of this.slices()) {
      if (count++ > 0) await this.#context.clock.nextTurn();
      yield slice;
    }
  }
}

function afterSustainedPressure(): () => boolean {
  let asked = 0;
  return () => ++asked >= PRESSURE_CALLS_BEFORE_SPOOLING;
}
