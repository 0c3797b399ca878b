import type { AbortScope } from '../core/abort-scope.js';
import type { Attempt } from '../core/attempt.js';
import { StoreError } from '../core/errors.js';
import { Condition } from '../core/waiting.js';
import { Concurrency } from './concurrency.js';
import type { Part } from './parts/part.js';
import type { TransferSpec } from './spec.js';

/** No budget limits the parts on disk, and each may be gigabytes. */
const MAX_PARTS_ON_DISK = 4;
/** With the parts in flight, these fit in the SDK's 50 sockets. */
const MAX_TASKS = 12;

type SchedulerOptions = Pick<
  TransferSpec<unknown>,
  'input' | 'retrier' | 'concurrency' | 'usualConcurrency' | 'connections' | 'throttle' | 'budget'
>;

/** What one request moves: a part, or bytes that the store copies and we never hold. */
type Load = Pick<Part, 'size' | 'onDisk' | 'idle' | 'release'>;

/** Sends a part's request with retries, within the bound on requests in flight. */
export type Send = <T>(request: (attempt: Attempt) => Promise<T>) => Promise<T>;

/** Runs the work on each part in the background, and owns the part until that work ends. */
export class Scheduler {
  readonly #options: SchedulerOptions;
  readonly #scope: AbortScope;
  readonly #concurrency: Concurrency;
  readonly #state = new Condition();
  readonly #loads = new Set<Load>();
  readonly #abandon = new AbortController();
  #inFlight = 0;
  #tasks = 0;

  /** `scope` is aborted with the first failure, which ends all other work. */
  constructor(options: SchedulerOptions, scope: AbortScope) {
    const { concurrency, throttle, connections, input } = options;
    this.#options = options;
    this.#scope = scope;
    this.#concurrency = new Concurrency({
      ceiling: concurrency,
      bytesPerSecond: throttle?.bytesPerSecond,
      connections,
      usual: options.usualConcurrency,
      isFile: input.rereader !== undefined,
    });
  }

  /** Fires when a stop has waited long enough for the replies to requests that are under way. */
  get abandoned(): AbortSignal {
    return this.#abandon.signal;
  }

  /** Never rejects: work that fails aborts the scope, and gives nothing. */
  async start<T>(load: Load, work: (send: Send) => Promise<T>): Promise<T | undefined> {
    const { retrier, throttle } = this.#options;
    this.#loads.add(load);
    // A request that failed may have left a socket that is still reading the part's memory.
    let reusable = true;
    try {
      return await work((request) =>
        retrier.run(request, {
          signal: this.#scope.signal,
          abandon: this.#abandon.signal,
          throttle,
          idle: (wait) => load.idle(wait),
          around: (attempt) => this.#withinLimit(load, attempt),
          onFailure: () => (reusable = false),
        }),
      );
    } catch (error) {
      reusable = false;
      this.#scope.abort(error);
      return undefined;
    } finally {
      await load.release(reusable);
      this.#loads.delete(load);
      this.#state.changed();
    }
  }

  /** Like `start`, for bytes that the store copies. */
  startCopy(size: number, work: (send: Send) => Promise<void>): Promise<void> {
    const load: Load = { size, onDisk: false, idle: (wait) => wait, release: async () => {} };
    return this.start(load, work);
  }

  /** Runs work that sends no bytes, outside the bound on requests in flight. */
  startTask(work: () => Promise<void>): void {
    this.#tasks++;
    void work()
      .catch((error: unknown) => this.#scope.abort(error))
      .then(() => {
        this.#tasks--;
        this.#state.changed();
      });
  }

  /** Waits until another part is worth reading: one may be ready beyond those in flight. */
  waitForRoom(): Promise<void> {
    const { concurrency = MAX_PARTS_ON_DISK } = this.#options;
    const onDisk = (): number => [...this.#loads].filter((load) => load.onDisk).length;
    return this.#state.until(
      () =>
        this.#loads.size <= this.#concurrency.limit &&
        onDisk() <= concurrency &&
        this.#tasks < MAX_TASKS,
      this.#scope.signal,
    );
  }

  /** Waits until all work has succeeded. Rejects at the first failure. */
  async finished(): Promise<void> {
    await this.#scope.race(this.drained());
    this.#scope.signal.throwIfAborted();
  }

  /** Waits until all work has succeeded or failed. */
  drained(): Promise<void> {
    return this.#state.until(() => this.#loads.size + this.#tasks === 0);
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

  async #withinLimit<T>(load: Load, attempt: () => Promise<T>): Promise<T> {
    const { retrier, budget } = this.#options;
    const claim = (): boolean => this.#inFlight < this.#concurrency.limit && ++this.#inFlight > 0;
    await load.idle(this.#state.until(claim, this.#scope.signal));

    const startedAtMs = retrier.clock.now();
    try {
      const result = await attempt();
      const tookMs = retrier.clock.now() - startedAtMs;
      const gain = this.#concurrency.succeeded(load.size, tookMs, this.#inFlight);
      budget.stretch(gain * load.size);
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
