import { ChunkQueue } from '../sources/streams/chunk-queue.js';

/** Hands bytes to one upload, and holds back the writer until that upload has copied them. */
export class Feed {
  readonly input: ChunkQueue;
  #closed = false;
  #release: (() => void) | undefined;

  constructor() {
    this.input = new ChunkQueue({
      pull: () => this.#release?.(),
      close: () => {
        this.#closed = true;
        this.#release?.();
      },
    });
  }

  /** Resolves once `bytes`, which must not be empty, may be reused. A closed feed drops them. */
  write(bytes: Uint8Array): Promise<void> {
    return new Promise((resolve) => {
      if (this.#closed) return resolve();
      this.#release = resolve;
      this.input.push(bytes);
    });
  }
}
