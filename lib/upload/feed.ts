import { ChunkQueue } from '../sources/streams/chunk-queue.js';

/** An unbuffered pipe into one upload: a write waits until the upload has copied its bytes. */
export class Feed {
  #closed = false;
  #release: (() => void) | undefined;
  readonly input = new ChunkQueue({
    pull: () => this.#release?.(),
    close: () => {
      this.#closed = true;
      this.#release?.();
    },
  });

  /** Resolves once `bytes`, which must not be empty, may be reused. A closed feed drops them. */
  write(bytes: Uint8Array): Promise<void> {
    return new Promise((resolve) => {
      if (this.#closed) return resolve();
      this.#release = resolve;
      this.input.push(bytes);
    });
  }
}
