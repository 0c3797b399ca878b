import type { Attempt } from '../core/attempt.js';
import type { Retrier } from '../core/retry.js';
import { GiB } from '../core/units.js';
import type { Content, Lookup } from './store.js';

/** With the default stall timeout: ten minutes, and two more hours for each TiB. */
const SILENT_TIMEOUTS = 20;
const BYTES_PER_SILENT_TIMEOUT = 4 * GiB;

/** The request that makes an object: a single put, or the completion of a multipart upload. */
export interface Commit<Stored> {
  content: Content;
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
      return found === 'absent' || found === 'unknown' ? sendAndPoll(run, commit, attempt) : found;
    },
    {
      onFailure({ mayHaveLanded }) {
        isInDoubt ||= mayHaveLanded;
        if (isInDoubt) commit.onDoubt?.();
      },
    },
  );
}

/**
 * Some stores join the parts in silence, for minutes, and start again if the request is cut. So a
 * completion is left open long past the stall timeout, while polling finds out if its reply was lost.
 */
function sendAndPoll<Stored>(
  run: Retrier['run'],
  commit: Commit<Stored>,
  attempt: Attempt,
): Promise<Stored> {
  const { upload, size } = commit.content;
  return new Promise((resolve, reject) => {
    async function poll(): Promise<void> {
      const options = { maxAttempts: 1, abandon: attempt.signal };
      const found = await run((it) => commit.find(it), options).catch(() => 'unknown' as const);
      if (found !== 'absent' && found !== 'unknown') resolve(found);
    }
    const times = SILENT_TIMEOUTS + Math.floor(size / BYTES_PER_SILENT_TIMEOUT);
    if (upload) attempt.allowSilence(times, () => void poll());
    commit.send(attempt).then(resolve, reject);
  });
}
