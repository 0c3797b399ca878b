import { randomUUID } from 'node:crypto';
import * as fs from 'node:fs';
import { join } from 'node:path';

const READ_BYTES = 256 * 1024;

/** A file of bytes that never changes: the body of one PutObject or UploadPart. */
export interface Blob {
  id: string;
  size: number;
}

/**
 * The stored bytes. A blob lives for as long as a record or a running request holds it. Files are
 * read and written synchronously: the page cache answers for less than the thread pool would cost.
 */
export class Blobs {
  readonly #directory: string;
  readonly #holders = new Map<string, number>();

  constructor(directory: string) {
    this.#directory = directory;
    fs.mkdirSync(directory, { recursive: true });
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

  /** Lends `work` the id of a new blob, which is removed unless a record holds it by the end. */
  async draft<T>(work: (id: string) => Promise<T>): Promise<T> {
    const draft = { id: randomUUID() };
    this.hold([draft]);
    try {
      return await work(draft.id);
    } finally {
      this.release([draft]);
    }
  }

  async write(id: string, body: AsyncIterable<Buffer>): Promise<void> {
    const file = fs.openSync(join(this.#directory, id), 'w');
    try {
      for await (const bytes of body) fs.writeFileSync(file, bytes);
    } finally {
      fs.closeSync(file);
    }
  }

  /** Yields the bytes from `start` up to `end` (exclusive) of the blobs laid end to end. */
  async *read(blobs: Blob[], start: number, end: number): AsyncGenerator<Buffer> {
    this.hold(blobs);
    try {
      let offset = 0;
      for (const { id, size } of blobs) {
        const [from, to] = [Math.max(start - offset, 0), Math.min(end - offset, size)];
        offset += size;
        if (from < to) yield* readRange(join(this.#directory, id), from, to);
      }
    } finally {
      this.release(blobs);
    }
  }

  /** Removes what a killed server was still receiving. */
  removeUnheld(): void {
    for (const id of fs.readdirSync(this.#directory)) if (!this.#holders.has(id)) this.#remove(id);
  }

  #remove(id: string): void {
    this.#holders.delete(id);
    fs.rmSync(join(this.#directory, id), { force: true });
  }
}

function* readRange(path: string, start: number, end: number): Generator<Buffer> {
  const file = fs.openSync(path, 'r');
  try {
    for (let position = start; position < end; position += READ_BYTES) {
      const bytes = Buffer.allocUnsafe(Math.min(READ_BYTES, end - position));
      const count = fs.readSync(file, bytes, { position });
      if (count < bytes.length) throw new Error(`${path} is shorter than its record says.`);
      yield bytes;
    }
  } finally {
    fs.closeSync(file);
  }
}
