import { Attempt, type AttemptOptions, STALLED } from './attempt.js';
import { type Clock, systemClock } from './clock.js';
import { type PartwiseError, StoreError } from './errors.js';
import { KiB } from './units.js';
import { sleep } from './waiting.js';

// With these, the waits between attempts add up to at least 66 s.
const DEFAULT_ATTEMPTS = 20;
const DEFAULT_MAX_DELAY_MS = 10_000;
const FIRST_DELAY_MS = 100;
const DEFAULT_STALL_TIMEOUT_MS = 30_000;
/** An endpoint that has never answered is more likely mistyped than down. */
const ATTEMPTS_IF_NEVER_REACHED = 7;
/** What looked like a stall may be a link too slow to take a whole block within the timeout. */
const WRITE_SIZE_AFTER_STALL = 64 * KiB;

/** The one 5xx status that says that the store did nothing. */
const NOT_IMPLEMENTED = 501;

/** A request that failed and is about to be tried again. */
export interface RetryNotice {
  error: PartwiseError;
  /** The attempt that failed, counted from 1. */
  attempt: number;
  delayMs: number;
}

export interface RetryPolicy {
  /** For each request: the most attempts, and the longest wait between two. */
  retry?: { attempts?: number | undefined; maxDelayMs?: number | undefined } | undefined;
  /** A request that moves no byte for this long is aborted and retried. */
  stallTimeoutMs?: number | undefined;
  onRetry?: ((notice: RetryNotice) => void) | undefined;
}

export interface RunOptions extends Pick<
  AttemptOptions,
  'signal' | 'abandon' | 'throttle' | 'idle'
> {
  /** Lowers the policy's attempts, for clean-up that nobody should have to wait long for. */
  maxAttempts?: number;
  /** Runs around each attempt, outside its stall timeout. */
  around?: <T>(attempt: () => Promise<T>) => Promise<T>;
  onFailure?: (error: StoreError) => void;
}

/** The one retry loop. It retries a `StoreError` whose remedy says so, and nothing else. */
export class Retrier {
  readonly clock: Clock;
  readonly policy: RetryPolicy;
  readonly stallTimeoutMs: number;
  #everReached = false;
  #writeSize: number | undefined;

  constructor(policy: RetryPolicy = {}, clock: Clock = systemClock) {
    this.policy = policy;
    this.clock = clock;
    this.stallTimeoutMs = policy.stallTimeoutMs ?? DEFAULT_STALL_TIMEOUT_MS;
  }

  async run<T>(request: (attempt: Attempt) => Promise<T>, options: RunOptions = {}): Promise<T> {
    const { signal, around = (run) => run(), idle = (wait) => wait } = options;
    const { clock, stallTimeoutMs } = this;
    const failuresByReason = new Map<string, number>();
    let mayHaveLanded = false;

    for (let count = 1; ; count++) {
      let attempt: Attempt | undefined;
      try {
        const result = await around(() => {
          const writeSize = this.#writeSize;
          attempt = new Attempt({ number: count, clock, stallTimeoutMs, writeSize, ...options });
          return attempt.run(request);
        });
        this.#everReached = true;
        return result;
      } catch (error) {
        if (!(error instanceof StoreError)) throw error;
        this.#everReached ||= !error.unreached;
        if (error.reason === STALLED) this.#writeSize = WRITE_SIZE_AFTER_STALL;
        const { unreached, httpStatus: status = 500 } = error;
        const refused = unreached || status < 500 || status === NOT_IMPLEMENTED;
        error.mayHaveLanded = mayHaveLanded ||= attempt?.wasDelivered === true && !refused;
        options.onFailure?.(error);

        const sameFailures = (failuresByReason.get(error.reason) ?? 0) + 1;
        failuresByReason.set(error.reason, sameFailures);
        if (error.remedy === 'give-up' || error.remedy === 'start-over') throw error;
        if (sameFailures >= error.maxAttempts || count >= this.#attemptsAllowed(options)) {
          if (count > 1) error.message += ` Gave up after ${count} attempts.`;
          throw error;
        }

        signal?.throwIfAborted();
        const delayMs = error.retryAfterMs + this.#delayAfter(count);
        this.policy.onRetry?.({ error, attempt: count, delayMs });
        await idle(sleep(clock, delayMs, signal));
      }
    }
  }

  #attemptsAllowed({ maxAttempts = Infinity }: RunOptions): number {
    const byDefault = this.#everReached ? DEFAULT_ATTEMPTS : ATTEMPTS_IF_NEVER_REACHED;
    return Math.min(this.policy.retry?.attempts ?? byDefault, maxAttempts);
  }

  /** Exponential back-off. Only half is jitter, so that the waits are sure to outlast an outage. */
  #delayAfter(count: number): number {
    const maxDelayMs = this.policy.retry?.maxDelayMs ?? DEFAULT_MAX_DELAY_MS;
    const ceilingMs = Math.min(FIRST_DELAY_MS * 2 ** (count - 1), maxDelayMs);
    return Math.round((ceilingMs * (1 + this.clock.random())) / 2);
  }
}
