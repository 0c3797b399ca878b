import type { Attempt } from '../core/attempt.js';
import { StoreError } from '../core/errors.js';
import { Condition } from '../core/waiting.js';
import { Concurrency } from './concurrency.js';
import type { Part } from './parts/part.js';
import type { TransferSpec } from './spec.js';

/** No budget limits the parts on disk, and each may be gigabytes. */
const MAX_PARTS_ON_DISK = 4;

type SchedulerOptions = Pick<TransferSpec<unknown>, 'retrier' | 'concurrency' | 'throttle'>;

/** Sends a part's request with retries, within the bound on requests in flight. */
export type Send = <T>(request: (attempt: Attempt) => Promise<T>) => Promise<T>;

/** Runs the work on each part in the background, and owns the part until that work ends. */
export class Scheduler {
  readonly #options: SchedulerOptions;
  readonly #scope: AbortController;
  readonly #concurrency: Concurrency;
  readonly #state = new Condition();
  readonly #parts = new Set<Part>();
  readonly #abandon = new AbortController();
  #inFlight = 0;

  /** `scope` is aborted with the first failure, which ends all other work. */
  constructor(options: SchedulerOptions, scope: AbortController) {
    this.#options = options;
    this.#scope = scope;
    this.#concurrency = new Concurrency(options.concurrency, options.throttle?.bytesPerSecond);
  }

  start(part: Part, work: (send: Send) => Promise<void>): void {
    this.#parts.add(part);
    void this.#run(part, work);
  }

  /** Waits until another part is worth reading: one may be ready beyond those in flight. */
  waitForRoom(): Promise<void> {
    const { concurrency = MAX_PARTS_ON_DISK } = this.#options;
    const onDisk = (): number => [...this.#parts].filter((part) => part.onDisk).length;
    return this.#state.until(
      () => this.#parts.size <= this.#concurrency.limit && onDisk() <= concurrency,
      this.#scope.signal,
    );
  }

  /** Waits until the work on every part has succeeded or failed. */
  drained(): Promise<void> {
    return this.#state.until(() => this.#parts.size === 0);
  }

  /** After an abort: like `drained`, but requests that have no reply after `graceMs` are abandoned. */
  async drainedWithin(graceMs: number): Promise<void> {
    const { retrier } = this.#options;
    const cancelTimer = retrier.clock.after(graceMs, () =>
      this.#abandon.abort(this.#scope.signal.reason),
    );
    await this.drained();
    cancelTimer();
  }

  async #run(part: Part, work: (send: Send) => Promise<void>): Promise<void> {
    const { retrier, throttle } = this.#options;
    // A request that failed may have left a socket that is still reading the part's memory.
    let reusable = true;
    try {
      await work((request) =>
        retrier.run(request, {
          signal: this.#scope.signal,
          abandon: this.#abandon.signal,
          throttle,
          idle: (wait) => part.idle(wait),
          around: (attempt) => this.#withinLimit(part, attempt),
          onFailure: () => (reusable = false),
        }),
      );
    } catch (error) {
      reusable = false;
      this.#scope.abort(error);
    }
    await part.release(reusable);
    this.#parts.delete(part);
    this.#state.changed();
  }

  async #withinLimit<T>(part: Part, attempt: () => Promise<T>): Promise<T> {
    const { retrier } = this.#options;
    const claim = (): boolean => this.#inFlight < this.#concurrency.limit && ++this.#inFlight > 0;
    await part.idle(this.#state.until(claim, this.#scope.signal));

    const startedAtMs = retrier.clock.now();
    try {
      const result = await attempt();
      this.#concurrency.succeeded(part.size, retrier.clock.now() - startedAtMs, this.#inFlight);
      return result;
    } catch (error) {
      if (error instanceof StoreError && error.remedy === 'slow-down') {
        this.#concurrency.throttled(startedAtMs, retrier.clock.now());
      }
      throw error;
    } finally {
      this.#inFlight--;
      this.#state.changed();
    }
  }
}
