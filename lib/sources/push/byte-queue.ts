import { KiB } from '../../core/units.js';

const BLOCK_SIZE = 64 * KiB;

/** Bytes in memory, first in and first out. They are copied in, so tiny chunks cost no extra. */
export class ByteQueue {
  size = 0;
  #blocks: Buffer[] = [];
  /** The offset of the oldest byte in the first block. */
  #start = 0;

  write(bytes: Uint8Array): void {
    for (let done = 0; done < bytes.length;) {
      const end = this.#start + this.size;
      const block = (this.#blocks[Math.floor(end / BLOCK_SIZE)] ??=
        Buffer.allocUnsafeSlow(BLOCK_SIZE));
      const length = Math.min(bytes.length - done, BLOCK_SIZE - (end % BLOCK_SIZE));
      block.set(bytes.subarray(done, done + length), end % BLOCK_SIZE);
      done += length;
      this.size += length;
    }
  }

  /** Some of the oldest bytes, and at least one. The queue must not be empty. */
  peek(maxLength: number): Buffer {
    return this.#blocks[0]!.subarray(this.#start, this.#start + Math.min(maxLength, this.size));
  }

  /** Removes bytes that `peek` gave. */
  drop(length: number): void {
    this.size -= length;
    this.#start = (this.#start + length) % BLOCK_SIZE;
    if (this.#start === 0) this.#blocks.shift();
  }

  clear(): void {
    this.#blocks = [];
    this.#start = this.size = 0;
  }
}
