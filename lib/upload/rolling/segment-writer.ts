import { systemClock } from '../../core/clock.js';
import { sourceFailed } from '../../core/errors.js';
import type { WindableInput } from '../../sources/wrap.js';
import { Cutter } from './record-splitter.js';
import type { RollingOptions } from './options.js';
import type { Segment } from './segment.js';
import type { Series } from './series.js';

/** Reads an input into the segments of a series. A segment begins only when it has bytes. */
export class Roller {
  readonly #input: WindableInput;
  readonly #series: Series;
  readonly #cutter: Cutter;
  readonly #maxAgeMs: number | undefined;
  #segment: Segment | undefined;
  #isDue = false;
  #cancelTimer: (() => void) | undefined;

  constructor(input: WindableInput, series: Series, options: RollingOptions) {
    this.#input = input;
    this.#series = series;
    this.#cutter = new Cutter(options.maxBytes, options.delimiter);
    this.#maxAgeMs = options.maxAgeMs;
  }

  /** Resolves when all that was read is in a segment, and rejects then if the source failed. */
  async run(): Promise<void> {
    try {
      await this.#read();
    } catch (error) {
      this.#input.windDown();
      // This ends with the same failure, once what came before it has been read.
      await this.#read().catch(() => undefined);
      throw sourceFailed(error);
    } finally {
      await this.#pass(true);
      this.#cut();
    }
  }

  async #read(): Promise<void> {
    while (!this.#series.failed.aborted && (await this.#input.more())) {
      this.#cutter.keep(await this.#input.readInto(this.#cutter.space()));
      await this.#pass(false);
    }
  }

  async #pass(ended: boolean): Promise<void> {
    for (let slice; (slice = this.#cutter.next(this.#segment?.size ?? 0, ended));) {
      if (!this.#segment) await this.#series.room();
      if (this.#series.failed.aborted) return;
      const writing = slice.bytes.length > 0 && (this.#segment ?? this.#begin()).write(slice.bytes);
      this.#isDue ||= slice.full;
      this.#cutIfDue();
      await writing;
    }
  }

  #begin(): Segment {
    if (this.#maxAgeMs !== undefined) {
      this.#cancelTimer = systemClock.after(this.#maxAgeMs, () => {
        this.#isDue = true;
        this.#cutIfDue();
      });
    }
    return (this.#segment = this.#series.begin());
  }

  #cutIfDue(): void {
    if (this.#isDue && !this.#cutter.midRecord) this.#cut();
  }

  #cut(): void {
    this.#cancelTimer?.();
    this.#segment?.end();
    this.#segment = undefined;
    this.#isDue = false;
  }
}
