import { cancelled, PartwiseError } from './errors.js';
import { onAbort, race } from './waiting.js';

/** The signals that can end a piece of work from outside. */
export interface AbortSignals {
  /** Cancels with `ABORTED`. An upload discards its parts. */
  signal?: AbortSignal | undefined;
  /** Cancels with `STOPPED`. An upload keeps its parts if it has a journal. */
  stop?: AbortSignal | undefined;
  /** Fails the work, with the signal's reason as the error. */
  fault?: AbortSignal | undefined;
}

/** Ends all the tasks of one piece of work. Its signal's reason is the first thing that went wrong. */
export class AbortScope extends AbortController {
  readonly #listeners: (() => void)[];

  /** `work` is what the message of a cancel calls it. */
  constructor({ signal, stop, fault }: AbortSignals = {}, work = 'upload') {
    super();
    this.#listeners = [
      onAbort(signal, () => this.abort(signal && cancelled(signal, work))),
      onAbort(stop, () => this.abort(stopped(stop?.reason))),
      onAbort(fault, () => this.abort(fault?.reason)),
    ];
  }

  /** Waits for `work`, which may never end, but rejects as soon as the scope is aborted. */
  race<T>(work: Promise<T>): Promise<T> {
    return race(this.signal, work);
  }

  /** Stops listening to the user's signals, which may outlive many uploads. */
  dispose(): void {
    for (const stopListening of this.#listeners) stopListening();
  }
}

function stopped(cause: unknown): PartwiseError {
  return new PartwiseError('STOPPED', 'The upload was stopped.', { cause });
}
