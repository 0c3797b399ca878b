import { KiB } from '../../core/units.js';
import type { MemoryBudget } from './budget.js';

/** The first buffer is small, so that a tiny input does not allocate a whole block. */
const FIRST_BLOCK_SIZE = 16 * KiB;

/** A part's bytes in memory. Blocks are allocated as needed, within memory that is already reserved. */
export class Blocks {
  readonly #budget: MemoryBudget;
  readonly #startSmall: boolean;
  #blocks: Uint8Array[] = [];
  #reserved: number;
  #taken = 0;
  #size = 0;

  constructor(budget: MemoryBudget, reserved: number, startSmall: boolean) {
    this.#budget = budget;
    this.#reserved = reserved;
    this.#startSmall = startSmall;
  }

  /** Where the next bytes go. */
  space(): Uint8Array {
    const last = this.#blocks.at(-1);
    if (last && this.#size < this.#taken) return last.subarray(this.#size - this.#taken);
    return this.#take(this.#startSmall && !last ? FIRST_BLOCK_SIZE : Infinity);
  }

  /** Up to `count` spaces that follow one another. All must be filled before more are asked for. */
  spaces(count: number): Uint8Array[] {
    const spaces = [this.space()];
    while (spaces.length < count && this.#taken < this.#reserved) spaces.push(this.#take(Infinity));
    return spaces;
  }

  /** Keeps `bytes`, which were written at the start of `space()`. */
  keep(bytes: Uint8Array): void {
    this.#size += bytes.length;
  }

  /** Releases the reserved memory that was never used. */
  trim(): void {
    const unused = this.#reserved - this.#taken;
    this.#reserved = this.#taken;
    this.#budget.release(unused);
  }

  slices(): Uint8Array[] {
    const last = this.#blocks.at(-1);
    if (!last || this.#size === this.#taken) return this.#blocks;
    return this.#blocks.with(-1, last.subarray(0, this.#size - this.#taken));
  }

  release(reusable: boolean): void {
    for (const block of this.#blocks) this.#budget.pool.give(block, reusable);
    this.#blocks = [];
    this.#taken = 0;
    this.trim();
  }

  #take(wanted: number): Uint8Array {
    const { pool } = this.#budget;
    const block = pool.take(Math.min(wanted, pool.blockSize, this.#reserved - this.#taken));
    this.#blocks.push(block);
    this.#taken += block.length;
    return block;
  }
}
