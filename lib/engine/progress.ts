import type { Clock } from '../core/clock.js';

export interface Progress {
  /** Bytes taken from the source; with `gzip` or `zstd`, from the compressor. */
  read: number;
  /** Bytes that the store has acknowledged. It never goes back, and ends at the object's size. */
  uploaded: number;
  /** The size or the expected size, where there is one. */
  total?: number;
}

const READ_REPORT_INTERVAL_MS = 100;

/** Counts bytes. It reports each stored part, and reading at intervals. */
export class ProgressMeter {
  readonly #clock: Clock;
  readonly #report: (progress: Progress) => void;
  #total: number | undefined;
  #read = 0;
  #uploaded = 0;
  #reportedAtMs = -Infinity;

  constructor(clock: Clock, total: number | undefined, report: (progress: Progress) => void) {
    this.#clock = clock;
    this.#total = total;
    this.#report = report;
  }

  read(bytes: number): void {
    this.#read += bytes;
    if (this.#clock.now() - this.#reportedAtMs >= READ_REPORT_INTERVAL_MS) this.#publish();
  }

  uploaded(bytes: number): void {
    this.#uploaded += bytes;
    this.#publish();
  }

  /** The object exists. An expected size gives way to the real one. */
  finished(): void {
    this.#uploaded = this.#read;
    if (this.#total !== undefined) this.#total = this.#read;
    this.#publish();
  }

  #publish(): void {
    this.#reportedAtMs = this.#clock.now();
    const progress: Progress = { read: this.#read, uploaded: this.#uploaded };
    if (this.#total !== undefined) progress.total = Math.max(this.#total, this.#read);
    this.#report(progress);
  }
}
