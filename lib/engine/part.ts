import { createHash } from 'node:crypto';
import { crc32 } from 'node:zlib';
import type { Clock } from '../core/clock.js';
import { Blocks } from './blocks.js';
import type { MemoryBudget } from './budget.js';
import { Spool } from './spool.js';
import type { Body } from './store.js';

/** A waiting part gives way when it is asked for this many times, which takes about half a second. */
const PATIENCE = 10;

/** What the parts of one upload share. To the budget, it is their owner. */
export interface PartContext {
  budget: MemoryBudget;
  clock: Clock;
  signal: AbortSignal;
}

/** One part's bytes, from the first read until the store has them: in memory, or else on disk. */
export class Part implements Body {
  readonly number: number;
  size = 0;
  crc32 = 0;
  readonly #context: PartContext;
  readonly #digests = new Map<string, Promise<Buffer>>();
  #bytes: Blocks | Spool;
  #moving: Promise<void> | undefined;

  private constructor(number: number, bytes: Blocks | Spool, context: PartContext) {
    this.number = number;
    this.#bytes = bytes;
    this.#context = context;
  }

  /** Waits until there is room for `capacity` bytes. */
  static async reserve(number: number, capacity: number, context: PartContext): Promise<Part> {
    const { budget, signal } = context;
    if (capacity > budget.bytes) return new Part(number, await Spool.open(), context);
    await budget.reserve(context, capacity, signal);
    return new Part(number, new Blocks(budget, capacity, number === 1), context);
  }

  get onDisk(): boolean {
    return this.#bytes instanceof Spool;
  }

  /** Where the next bytes go. */
  space(): Buffer {
    return this.#bytes.space();
  }

  /** Where the next bytes go, in up to `count` pieces, for a reader that fills them all. */
  spaces(count: number, capacity: number): Buffer[] {
    const bytes = this.#bytes;
    return bytes instanceof Spool
      ? [bytes.space().subarray(0, capacity - this.size)]
      : bytes.spaces(count);
  }

  /** Adds `bytes`, which were written at the start of `space()`. */
  keep(bytes: Buffer): void | Promise<void> {
    this.size += bytes.length;
    this.crc32 = crc32(bytes, this.crc32);
    return this.#bytes.keep(bytes);
  }

  /** No more bytes will be added. */
  seal(): void {
    this.#bytes.trim();
  }

  /** Waits with the bytes unused. They move to disk if others need the memory and `mayMove` agrees. */
  idle<T>(wait: Promise<T>, mayMove = afterAWhile()): Promise<T> {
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

  slices(): Iterable<Buffer> | AsyncIterable<Buffer> {
    return this.#bytes.slices();
  }

  digest(algorithm: 'sha256' | 'md5'): Promise<Buffer> {
    const digest = this.#digests.get(algorithm) ?? this.#hash(algorithm);
    this.#digests.set(algorithm, digest);
    return digest;
  }

  /** The memory is `reusable` only if no socket or read can still touch it. */
  async release(reusable: boolean): Promise<void> {
    if (this.#moving) await Promise.allSettled([this.#moving]);
    await this.#bytes.release(reusable);
  }

  async #moveToDisk(blocks: Blocks): Promise<void> {
    this.#bytes = await Spool.open(blocks.slices());
    blocks.release(false);
  }

  async #hash(algorithm: string): Promise<Buffer> {
    const hash = createHash(algorithm);
    let slices = 0;
    for await (const slice of this.slices()) {
      if (slices++ > 0) await this.#context.clock.turn();
      hash.update(slice);
    }
    return hash.digest();
  }
}

function afterAWhile(): () => boolean {
  let asked = 0;
  return () => ++asked >= PATIENCE;
}
