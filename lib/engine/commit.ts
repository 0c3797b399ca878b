import type { Attempt } from '../core/attempt.js';
import type { Retrier } from '../core/retry.js';
import type { Lookup } from './store.js';

/** The request that makes an object: a single put, or the completion of a multipart upload. */
export interface Commit<Stored> {
  send(attempt: Attempt): Promise<Stored>;
  find(attempt: Attempt): Promise<Lookup<Stored>>;
  /** Called when an attempt has failed and may still have made the object. */
  onDoubt?(): void;
}

/** Retries a commit. After a lost reply, it looks for the object before it sends again. */
export function retryCommit<Stored>(run: Retrier['run'], commit: Commit<Stored>): Promise<Stored> {
  let isInDoubt = false;
  return run(
    async (attempt) => {
      const found = isInDoubt ? await commit.find(attempt) : 'absent';
      return found === 'absent' || found === 'unknown' ? commit.send(attempt) : found;
    },
    {
      onFailure({ mayHaveLanded }) {
        isInDoubt ||= mayHaveLanded;
        if (isInDoubt) commit.onDoubt?.();
      },
    },
  );
}
