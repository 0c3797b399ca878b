import { KiB } from '../core/units.js';
import { TempFile } from '../node/temp-file.js';

const SLICE_SIZE = 128 * KiB;

/** A part's bytes on disk, for a part that is larger than the budget or had to give way. */
export class Spool {
  readonly #file: TempFile;
  #scratch: Buffer | undefined;
  #size = 0;

  private constructor(file: TempFile) {
    this.#file = file;
  }

  static async open(content: Buffer[] = []): Promise<Spool> {
    const spool = new Spool(await TempFile.open());
    try {
      for (const bytes of content) await spool.keep(bytes);
      return spool;
    } catch (error) {
      await spool.release();
      throw error;
    }
  }

  /** Where the next bytes go. */
  space(): Buffer {
    return (this.#scratch ??= Buffer.allocUnsafeSlow(SLICE_SIZE));
  }

  async keep(bytes: Buffer): Promise<void> {
    await this.#file.write(bytes, this.#size);
    this.#size += bytes.length;
  }

  trim(): void {
    this.#scratch = undefined;
  }

  async *slices(): AsyncIterable<Buffer> {
    for (let position = 0; position < this.#size; position += SLICE_SIZE) {
      const slice = Buffer.allocUnsafeSlow(Math.min(SLICE_SIZE, this.#size - position));
      await this.#file.read(slice, position);
      yield slice;
    }
  }

  release(): Promise<void> {
    return this.#file.close();
  }
}
