import { randomUUID } from 'node:crypto';
import { createReadStream, createWriteStream, mkdirSync, readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';

/** A file of bytes that never changes: the body of one PutObject or UploadPart. */
export interface Blob {
  id: string;
  size: number;
}

/** The stored bytes. A blob lives for as long as a record or a running request holds it. */
export class Blobs {
  readonly #directory: string;
  readonly #holders = new Map<string, number>();

  constructor(directory: string) {
    this.#directory = directory;
    mkdirSync(directory, { recursive: true });
  }

  hold(blobs: Pick<Blob, 'id'>[]): void {
    for (const { id } of blobs) this.#holders.set(id, (this.#holders.get(id) ?? 0) + 1);
  }

  release(blobs: Pick<Blob, 'id'>[]): void {
    for (const { id } of blobs) {
      const holders = (this.#holders.get(id) ?? 0) - 1;
      if (holders > 0) this.#holders.set(id, holders);
      else this.#remove(id);
    }
  }

  /** Keeps blobs alive while `work` runs. */
  async holding<T>(blobs: Pick<Blob, 'id'>[], work: () => Promise<T>): Promise<T> {
    this.hold(blobs);
    try {
      return await work();
    } finally {
      this.release(blobs);
    }
  }

  /** Lends `work` the id of a new blob, which is removed unless a record holds it by the end. */
  draft<T>(work: (id: string) => Promise<T>): Promise<T> {
    const id = randomUUID();
    return this.holding([{ id }], () => work(id));
  }

  async write(id: string, bytes: AsyncIterable<Buffer>): Promise<void> {
    const file = createWriteStream(join(this.#directory, id), { highWaterMark: 1024 ** 2 });
    const closed = new Promise<void>((resolve) => file.once('close', resolve));
    // A file that is still being opened when the body fails would appear after its removal.
    await pipeline(bytes, file).finally(() => closed);
  }

  /** Yields the bytes from `start` up to `end` (exclusive) of the blobs laid end to end. */
  async *read(blobs: Blob[], start = 0, end = Infinity): AsyncGenerator<Buffer> {
    this.hold(blobs);
    try {
      let offset = 0;
      for (const { id, size } of blobs) {
        const range = { start: Math.max(start - offset, 0), end: Math.min(end - offset, size) - 1 };
        offset += size;
        if (range.start > range.end) continue;
        yield* createReadStream(join(this.#directory, id), { ...range, highWaterMark: 256 * 1024 });
      }
    } finally {
      this.release(blobs);
    }
  }

  /** Removes what a killed server was still receiving. */
  removeUnheld(): void {
    for (const id of readdirSync(this.#directory)) if (!this.#holders.has(id)) this.#remove(id);
  }

  #remove(id: string): void {
    this.#holders.delete(id);
    rmSync(join(this.#directory, id), { force: true });
  }
}
