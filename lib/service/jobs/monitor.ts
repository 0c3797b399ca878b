import { setTimeout as sleep } from 'node:timers/promises';
import type { ServiceContext } from '../context.js';

const POLL_INTERVAL_MS = 1000;
/** Progress is reported at every poll at first, then less and less often, down to this. */
const MAX_REPORT_INTERVAL_MS = 60_000;

/** Runs beside a worker's invocation: polls the job's record for a cancel, and reports progress. */
export class JobMonitor {
  /** Stored so far, of this volume or import. The worker sets it. */
  bytes = 0;
  readonly #cancelled = new AbortController();
  readonly #closed = new AbortController();
  readonly #polling: Promise<void>;
  #reportedBytes = 0;

  constructor(
    private readonly context: ServiceContext,
    private readonly id: string,
    private readonly volume: number,
  ) {
    this.#polling = this.#poll();
  }

  /** Aborts when the job has been cancelled, or has failed elsewhere. */
  get signal(): AbortSignal {
    return this.#cancelled.signal;
  }

  /** Reads the record now, and throws if the job must stop. Called before each object is made. */
  async throwIfCancelled(): Promise<void> {
    const job = await this.context.jobs.find(this.id);
    if (!job || job.outcome) this.#cancelled.abort(new Error('The job was cancelled.'));
    this.signal.throwIfAborted();
  }

  /** After this the monitor writes nothing, so that no file outlives the job's clean-up. */
  async close(): Promise<void> {
    this.#closed.abort();
    await this.#polling;
    await this.#report();
  }

  async #poll(): Promise<void> {
    const startedMs = performance.now();
    const { signal } = this.#closed;
    let dueMs = 0;
    for (;;) {
      await sleep(POLL_INTERVAL_MS, undefined, { signal }).catch(() => undefined);
      if (signal.aborted) return;
      // A failed poll is retried at the next interval.
      await this.throwIfCancelled().catch(() => undefined);
      const elapsedMs = performance.now() - startedMs;
      if (elapsedMs < dueMs) continue;
      dueMs = elapsedMs + Math.min(elapsedMs / 10, MAX_REPORT_INTERVAL_MS);
      await this.#report();
    }
  }

  async #report(): Promise<void> {
    if (this.signal.aborted || this.bytes <= this.#reportedBytes) return;
    this.#reportedBytes = this.bytes;
    await this.context.progress.report(this.id, this.volume, this.bytes);
  }
}
