import type { Progress } from '../engine/progress.js';

/** One upload's share of a `ProgressSum`. */
export interface ProgressShare {
  onProgress: (progress: Progress) => void;
  /** The upload has failed, so none of its bytes are on their way. */
  failed: () => void;
}

/** Adds up the progress of many uploads. */
export class ProgressSum {
  /** Reports have no total until this is set. */
  total: number | undefined;
  readonly #report: (progress: Progress) => void;
  readonly #sum = { read: 0, uploaded: 0, sending: 0 };

  constructor(report: (progress: Progress) => void) {
    this.#report = report;
  }

  /** Counts one more upload. If that starts over, the bytes that it sends again count once. */
  add(): ProgressShare {
    const own = { read: 0, uploaded: 0, sending: 0 };
    const set = (name: keyof typeof own, bytes: number): void => {
      this.#sum[name] += bytes - own[name];
      own[name] = bytes;
    };
    return {
      onProgress: ({ read, uploaded, sending = 0 }) => {
        set('read', Math.max(own.read, read));
        set('uploaded', Math.max(own.uploaded, uploaded));
        set('sending', Math.max(0, uploaded + sending - own.uploaded));
        this.#publish();
      },
      failed: () => set('sending', 0),
    };
  }

  #publish(): void {
    const { read, uploaded, sending } = this.#sum;
    const progress: Progress = { read, uploaded };
    if (sending > 0) progress.sending = sending;
    if (this.total !== undefined) progress.total = Math.max(this.total, read);
    this.#report(progress);
  }
}
