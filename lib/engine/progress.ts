import type { Attempt } from '../core/attempt.js';
import type { Clock } from '../core/clock.js';
import { onAbort } from '../core/waiting.js';

export interface Progress {
  /** Bytes taken from the source; with `gzip` or `zstd`, from the compressor. */
  read: number;
  /** Bytes that the store has acknowledged. It never goes back, and ends at the object's size. */
  uploaded: number;
  /** Bytes on their way: sent, but not yet in `uploaded`. A retry takes its bytes back. Absent if there are none. */
  sending?: number;
  /** The size or the expected size, where there is one. */
  total?: number;
}

const REPORT_INTERVAL_MS = 100;

/** Counts bytes. It reports each stored part, and reading and sending at intervals. */
export class ProgressMeter {
  readonly #clock: Clock;
  readonly #report: ((progress: Progress) => void) | undefined;
  /** The bytes sent of each part that is on its way. */
  readonly #sending = new Map<object, number>();
  #total: number | undefined;
  #read = 0;
  #uploaded = 0;
  #reportedAtMs = -Infinity;
  #cancelReport: (() => void) | undefined;

  constructor(clock: Clock, total: number | undefined, report?: (progress: Progress) => void) {
    this.#clock = clock;
    this.#total = total;
    this.#report = report;
  }

  read(bytes: number): void {
    this.#read += bytes;
    if (this.#clock.now() - this.#reportedAtMs >= REPORT_INTERVAL_MS) this.#publish();
  }

  /** Counts what `attempt` sends of `part`, until the attempt fails or the part has `arrived`. */
  follow(part: object, attempt: Attempt): void {
    if (!this.#report) return;
    this.#sending.set(part, 0);
    onAbort(attempt.signal, () => this.#sending.delete(part));
    attempt.onSent = (bytes) => {
      if (attempt.signal.aborted || !this.#sending.has(part)) return;
      this.#sending.set(part, bytes);
      // The network takes bytes in bursts, and the end of one must not wait for the next.
      this.#cancelReport ??= this.#clock.after(REPORT_INTERVAL_MS, () => this.#publish());
    };
  }

  /** To be called just before `uploaded`, so that no report has the part's bytes twice, or not at all. */
  arrived(part: object): void {
    this.#sending.delete(part);
  }

  uploaded(bytes: number): void {
    this.#uploaded += bytes;
    this.#publish();
  }

  /** The object exists. An expected size gives way to the real one. */
  finished(): void {
    this.#sending.clear();
    this.#uploaded = this.#read;
    if (this.#total !== undefined) this.#total = this.#read;
    this.#publish();
  }

  /** Drops a report that is waiting for its interval. */
  cancelReport(): void {
    this.#cancelReport?.();
    this.#cancelReport = undefined;
  }

  #publish(): void {
    this.cancelReport();
    this.#reportedAtMs = this.#clock.now();
    const progress: Progress = { read: this.#read, uploaded: this.#uploaded };
    for (const bytes of this.#sending.values()) {
      if (bytes > 0) progress.sending = (progress.sending ?? 0) + bytes;
    }
    if (this.#total !== undefined) progress.total = Math.max(this.#total, this.#read);
    this.#report?.(progress);
  }
}
