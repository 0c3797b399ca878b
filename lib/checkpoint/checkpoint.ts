import { shareAcrossCopies } from '../core/identity.js';
import type { Retrier } from '../core/retry.js';
import type { Journal } from '../engine/journal.js';
import type { Fingerprints } from './journal.js';

/** What an upload passes to its checkpoint. */
export interface CheckpointContext extends Fingerprints {
  retrier: Retrier;
  /** The user's `signal`, which ends reading and saving. Not `stop`, after which saving goes on. */
  signal?: AbortSignal | undefined;
}

/** Where an upload saves its progress: see `fileCheckpoint` and `s3Checkpoint`. It can be reused. */
export class Checkpoint {
  static {
    shareAcrossCopies(this, 'Checkpoint');
  }

  /** For `upload` to call, once a run. Nothing is read or written yet. */
  readonly open: (context: CheckpointContext) => Journal;

  constructor(open: Checkpoint['open']) {
    this.open = open;
  }
}
