import { setMaxListeners } from 'node:events';
import type { TransferSpec } from '../engine/spec.js';
import { cancelled, PartwiseError } from './errors.js';
import { onAbort } from './waiting.js';

/** Ends all the work of one upload. Its reason is the first thing that went wrong. */
export class AbortScope extends AbortController {
  readonly #listeners: (() => void)[];

  constructor({ signal, stop, fault }: Pick<TransferSpec<unknown>, 'signal' | 'stop' | 'fault'>) {
    super();
    setMaxListeners(0, this.signal);
    this.#listeners = [
      onAbort(signal, () => this.abort(signal && cancelled(signal))),
      onAbort(stop, () => this.abort(stopped(stop?.reason))),
      onAbort(fault, () => this.abort(fault?.reason)),
    ];
  }

  /** Waits for `work`, which may never end, only until the halt. */
  race<T>(work: Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      const stopListening = onAbort(this.signal, () => reject(this.signal.reason));
      work.finally(stopListening).then(resolve, reject);
    });
  }

  /** Lets go of the user's signals, which may outlive many uploads. */
  dispose(): void {
    for (const stopListening of this.#listeners) stopListening();
  }
}

function stopped(cause: unknown): PartwiseError {
  return new PartwiseError('STOPPED', 'The upload was stopped.', { cause });
}
