import { KiB } from '../../core/units.js';
import type { Platform, SpoolFile } from '../platform.js';

const SLICE_SIZE = 128 * KiB;

/** A part's bytes on disk, for a part that is larger than the budget, or had to free its memory. */
export class Spool {
  readonly #file: SpoolFile;
  #scratch: Uint8Array | undefined;
  #size = 0;

  private constructor(file: SpoolFile) {
    this.#file = file;
  }

  static async open(platform: Platform, content: Uint8Array[] = []): Promise<Spool> {
    const spool = new Spool(await platform.openSpoolFile());
    try {
      for (const bytes of content) await spool.keep(bytes);
      return spool;
    } catch (error) {
      await spool.release();
      throw error;
    }
  }

  /** Where the next bytes go. */
  space(): Uint8Array {
    return (this.#scratch ??= new Uint8Array(SLICE_SIZE));
  }

  async keep(bytes: Uint8Array): Promise<void> {
    await this.#file.write(bytes, this.#size);
    this.#size += bytes.length;
  }

  trim(): void {
    this.#scratch = undefined;
  }

  async *slices(): AsyncIterable<Uint8Array> {
    for (let position = 0; position < this.#size; position += SLICE_SIZE) {
      const slice = new Uint8Array(Math.min(SLICE_SIZE, this.#size - position));
      await this.#file.read(slice, position);
      yield slice;
    }
  }

  release(): Promise<void> {
    return this.#file.close();
  }
}
