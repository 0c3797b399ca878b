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
const LONGEST_UNSAVED_MS = 5000;

/** One run of a step: what it was given, and what all its parts share. */
export class Step {
  readonly context: StepContext;
  readonly retrier: Retrier;
  readonly objects: Objects;
  readonly workspace: Workspace;
  /** Ends every request: on a cancel, when the grace after `stop` is over, and when the step is. */
  readonly halt: AbortScope;
  /** Fires when the grace after `stop` is over. */
  readonly deadline: AbortSignal;
  readonly #startedAtMs: number;
  #savedAtMs: number;

  private constructor(context: StepContext, deadline: AbortSignal) {
    const { client, work, signal } = context;
    this.context = context;
    this.deadline = deadline;
    this.halt = new AbortScope({ signal, stop: deadline });
    this.retrier = new Retrier(context);
    this.objects = new Objects(
      new RetryingClient(client, this.retrier, { signal: this.halt.signal }),
    );
    this.workspace = new Workspace(
      typeof work === 'string'
        ? filesInDirectory(work)
        : filesInBucket(this.objects.in(work.bucket), work.prefix),
    );
    this.#startedAtMs = this.#savedAtMs = this.retrier.clock.now();
  }

  /** Runs `work`. If it outlasts the grace after `stop`, the answer is that of `unfinished`. */
  static async run<Answer>(
    context: StepContext,
    work: (step: Step) => Promise<Answer>,
    unfinished: () => Answer,
  ): Promise<Answer> {
    const deadline = new AbortController();
    const step = new Step(context, deadline.signal);
    let cancelGrace: (() => void) | undefined;
    const stopListening = onAbort(context.stop, () => {
      cancelGrace = step.retrier.clock.after(GRACE_MS, () => deadline.abort());
    });
    try {
      step.halt.signal.throwIfAborted();
      return await work(step);
    } catch (error) {
      if (error instanceof PartwiseError && error.code === 'STOPPED') return unfinished();
      throw asPartwiseError(error, 'SOURCE_FAILED', 'The archive failed');
    } finally {
      stopListening();
      cancelGrace?.();
      step.halt.abort(new PartwiseError('ABORTED', 'The step is over.'));
      step.halt.dispose();
    }
  }

  /** To be asked after each piece of work, so that even a step that starts late gains something. */
  get mustStop(): boolean {
    this.halt.signal.throwIfAborted();
    return this.context.stop?.aborted === true;
  }

  /** True once for each time that progress should be saved: soon at first, and then less often. */
  isSaveDue(): boolean {
    const nowMs = this.retrier.clock.now();
    const intervalMs = Math.max(this.#savedAtMs - this.#startedAtMs, FIRST_SAVE_MS);
    if (nowMs - this.#savedAtMs < Math.min(intervalMs, LONGEST_UNSAVED_MS)) return false;
    this.#savedAtMs = nowMs;
    return true;
  }
}
