import { AbortScope } from '../../core/abort-scope.js';
import { asPartwiseError, PartwiseError } from '../../core/errors.js';
import { Retrier } from '../../core/retry.js';
import { onAbort } from '../../core/waiting.js';
import { Objects } from '../../s3/read/objects.js';
import { RetryingClient } from '../../s3/request/retrying-client.js';
import type { StepContext } from '../job.js';
import { filesInBucket, filesInDirectory } from './files.js';
import { Workspace } from './workspace.js';

/** How long after `stop` a step waits for its requests. */
const GRACE_MS = 10_000;
const FIRST_SAVE_MS = 1000;
const MAX_SAVE_INTERVAL_MS = 5000;

/** One call of a step: its context, and the clients and signals that its tasks share. */
export class Step {
  readonly retrier: Retrier;
  readonly objects: Objects;
  readonly workspace: Workspace;
  /** Aborts every request: on a cancel, at the deadline, and when the step returns. */
  readonly scope: AbortScope;
  readonly #startedAtMs: number;
  #savedAtMs: number;

  private constructor(
    readonly context: StepContext,
    /** Fires when the grace period after `stop` is over. */
    readonly deadline: AbortSignal,
  ) {
    const { client, work, signal } = context;
    this.scope = new AbortScope({ signal, stop: deadline });
    this.retrier = new Retrier(context);
    const s3 = new RetryingClient(client, this.retrier, { signal: this.scope.signal });
    this.objects = new Objects(s3);
    this.workspace = new Workspace(
      typeof work === 'string'
        ? filesInDirectory(work)
        : filesInBucket(this.objects.in(work.bucket), work.prefix),
    );
    this.#startedAtMs = this.#savedAtMs = this.retrier.clock.now();
  }

  /** Runs `work`. If the deadline cuts it short, returns `unfinished()`. */
  static async run<Result>(
    context: StepContext,
    work: (step: Step) => Promise<Result>,
    unfinished: () => Result,
  ): Promise<Result> {
    const deadline = new AbortController();
    const step = new Step(context, deadline.signal);
    let cancelGrace: (() => void) | undefined;
    const stopListening = onAbort(context.stop, () => {
      cancelGrace = step.retrier.clock.after(GRACE_MS, () => deadline.abort());
    });
    try {
      step.scope.signal.throwIfAborted();
      return await work(step);
    } catch (error) {
      if (error instanceof PartwiseError && error.code === 'STOPPED') return unfinished();
      throw asPartwiseError(error, 'SOURCE_FAILED', 'The archive failed');
    } finally {
      stopListening();
      cancelGrace?.();
      step.scope.abort(new PartwiseError('ABORTED', 'The step is over.'));
      step.scope.dispose();
    }
  }

  /** Check this after each piece of work, not before, so that a late step still makes progress. */
  get mustStop(): boolean {
    this.scope.signal.throwIfAborted();
    return this.context.stop?.aborted === true;
  }

  /** True once per save interval, which is short at first and then grows. */
  isSaveDue(): boolean {
    const nowMs = this.retrier.clock.now();
    const intervalMs = Math.max(this.#savedAtMs - this.#startedAtMs, FIRST_SAVE_MS);
    if (nowMs - this.#savedAtMs < Math.min(intervalMs, MAX_SAVE_INTERVAL_MS)) return false;
    this.#savedAtMs = nowMs;
    return true;
  }
}
