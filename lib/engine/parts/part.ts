import type { DigestAlgorithm } from '../platform.js';
import type { Body } from '../store.js';
import { Blocks } from './blocks.js';
import type { PartContext } from './context.js';
import { FileRange, type RangeRequest } from './file-range.js';
import { Spool } from './spool.js';

/** An idle part moves to disk after the budget has asked this often, which takes about half a second. */
const PRESSURE_CALLS_BEFORE_SPOOLING = 10;

/** One part's bytes, from the first read until the store has them: in memory, on disk, or in their file. */
export class Part implements Body {
  readonly number: number;
  size = 0;
  crc32 = 0;
  readonly #context: PartContext;
  readonly #digests = new Map<DigestAlgorithm, Promise<string>>();
  #bytes: Blocks | Spool | FileRange;
  #moving: Promise<void> | undefined;
  #wasSent = false;

  private constructor(number: number, bytes: Blocks | Spool | FileRange, context: PartContext) {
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

  /** A part that leaves its bytes in their file. */
  static async inFile(number: number, range: RangeRequest, context: PartContext): Promise<Part> {
    return new Part(number, await FileRange.reserve(range, context), context);
  }

  /** Whether the bytes are in a temporary file. */
  get onDisk(): boolean {
    return this.#bytes instanceof Spool;
  }

  get lendsSlices(): boolean {
    return this.#bytes instanceof FileRange && this.#bytes.lendsSlices;
  }

  get fileOffset(): number | undefined {
    return this.#bytes instanceof FileRange ? this.#bytes.offset : undefined;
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

  /** Waits while the bytes are not in use. They give up their memory if others need it and `mayMove` agrees. */
  idle<T>(wait: Promise<T>, mayMove = afterSustainedPressure()): Promise<T> {
    const bytes = this.#bytes;
    if (bytes instanceof Spool) return wait;
    return new Promise((resolve, reject) => {
      const withdraw = this.#context.budget.offer(this.#context, () => {
        if (!this.#moving && mayMove()) (this.#moving = this.#freeMemory(bytes)).catch(reject);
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
    // The store checks what it gets. If it asks again, we must know whether the file is to blame.
    const crc32 = this.#wasSent ? this.crc32 : undefined;
    this.#wasSent = true;
    return this.#bytes.slices(crc32);
  }

  digest(algorithm: DigestAlgorithm): Promise<string> {
    const digest =
      this.#digests.get(algorithm) ?? this.#context.platform.digest(algorithm, this.#pacedSlices());
    this.#digests.set(algorithm, digest);
    // A caller may fail for another reason before it comes to wait for this.
    digest.catch(() => undefined);
    return digest;
  }

  /** The memory is `reusable` only if no socket or read can still touch it. */
  async release(reusable: boolean): Promise<void> {
    if (this.#moving) await Promise.allSettled([this.#moving]);
    await this.#bytes.release(reusable);
  }

  async #freeMemory(bytes: Blocks | FileRange): Promise<void> {
    if (bytes instanceof Blocks) {
      this.#bytes = await Spool.open(this.#context.platform, bytes.slices());
    }
    bytes.release(false);
  }

  /** Yields to the event loop between two slices, so that hashing a part does not block it. */
  async *#pacedSlices(): AsyncIterable<Uint8Array> {
    let count = 0;
    for await (const slice of this.#bytes.slices(this.crc32)) {
      if (count++ > 0) await this.#context.clock.nextTurn();
      yield slice;
    }
  }
}

function afterSustainedPressure(): () => boolean {
  let asked = 0;
  return () => ++asked >= PRESSURE_CALLS_BEFORE_SPOOLING;
}
