import type { Journal } from '../engine/journal.js';
import type { Retrier } from '../engine/retry.js';
import { type Fingerprints, StoredJournal } from './journal.js';
import type { Storage } from './storage.js';

/** What an upload lends to its checkpoint. */
export interface CheckpointContext extends Fingerprints {
  retrier: Retrier;
  /** The user's `signal`, which ends reading and saving. Not `stop`, after which saving goes on. */
  signal?: AbortSignal | undefined;
}

/** Where an upload saves its progress: see `fileCheckpoint` and `s3Checkpoint`. It can be reused. */
export class Checkpoint {
  readonly #openStorage: (context: CheckpointContext) => Storage;

  constructor(openStorage: (context: CheckpointContext) => Storage) {
    this.#openStorage = openStorage;
  }

  /** For `upload` to call, once a run. Nothing is read or written yet. */
  open(context: CheckpointContext): Journal {
    const { target, settings } = context;
    return new StoredJournal(this.#openStorage(context), { target, settings });
  }
}
