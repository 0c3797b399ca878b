/** Buffers of one size, kept for reuse. Those in use and those kept stay within `limit` together. */
export class BlockPool {
  readonly blockSize: number;
  limit: number;
  readonly #spare: Uint8Array[] = [];
  #bytesInUse = 0;

  constructor(limit: number, blockSize: number) {
    this.limit = limit;
    this.blockSize = blockSize;
  }

  /** A block, or a shorter buffer, with any content. The caller has reserved the room. */
  take(size: number): Uint8Array {
    const block = size === this.blockSize ? this.#spare.pop() : undefined;
    this.#bytesInUse += size;
    const roomForSpares = Math.floor((this.limit - this.#bytesInUse) / this.blockSize);
    this.#spare.length = Math.min(this.#spare.length, Math.max(roomForSpares, 0));
    return block ?? new Uint8Array(size);
  }

  /** A block that a socket or a read could still touch is not `reusable`: it is left to the garbage collector. */
  give(block: Uint8Array, reusable: boolean): void {
    this.#bytesInUse -= block.length;
    if (reusable && block.length === this.blockSize) this.#spare.push(block);
  }
}
