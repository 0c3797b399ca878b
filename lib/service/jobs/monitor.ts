import { setTimeout as sleep } from 'node:timers/promises';
import type { Bucket } from '../../s3/bucket.js';
import { reportProgress } from './progress.js';
import { findJob } from './record.js';

const WATCH_INTERVAL_MS = 1000;
/** Reports start at the watch's pace, and thin out to this. */
const LONGEST_UNREPORTED_MS = 60_000;

/** One worker's time on a job. It watches for the job's end, and reports progress. */
export class JobMonitor {
  /** Stored so far, of this worker's share. */
  bytes = 0;
  readonly #work: Bucket;
  readonly #id: string;
  readonly #share: number;
  readonly #calledOff = new AbortController();
  readonly #over = new AbortController();
  readonly #watching: Promise<void>;
  #reportedBytes = 0;

  constructor(work: Bucket, id: string, share: number) {
    this.#work = work;
    this.#id = id;
    this.#share = share;
    this.#watching = this.#watch();
  }

  /** Aborts when the job has been cancelled, or has failed elsewhere. */
  get signal(): AbortSignal {
    return this.#calledOff.signal;
  }

  /** Asks now, and throws if the job is not to go on. It comes before every object is made. */
  async throwIfCancelled(): Promise<void> {
    const job = await findJob(this.#work, this.#id);
    if (!job || job.outcome) this.#calledOff.abort(new Error('The job was called off.'));
    this.signal.throwIfAborted();
  }

  /** After this the shift writes nothing, so that no file outlives the job's clean-up. */
  async close(): Promise<void> {
    this.#over.abort();
    await this.#watching;
    await this.#report();
  }

  async #watch(): Promise<void> {
    const startedMs = performance.now();
    const { signal } = this.#over;
    let dueMs = 0;
    for (;;) {
      await sleep(WATCH_INTERVAL_MS, undefined, { signal }).catch(() => undefined);
      if (signal.aborted) return;
      // A look that fails is made again in a moment.
      await this.throwIfCancelled().catch(() => undefined);
      const elapsedMs = performance.now() - startedMs;
      if (elapsedMs < dueMs) continue;
      dueMs = elapsedMs + Math.min(elapsedMs / 10, LONGEST_UNREPORTED_MS);
      await this.#report();
    }
  }

  async #report(): Promise<void> {
    if (this.signal.aborted || this.bytes <= this.#reportedBytes) return;
    this.#reportedBytes = this.bytes;
    await reportProgress(this.#work, this.#id, this.#share, this.bytes);
  }
}
