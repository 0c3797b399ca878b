import { availableParallelism } from 'node:os';
import { Condition } from '../../core/waiting.js';

const POOL_SIZE = Number.parseInt(process.env.UV_THREADPOOL_SIZE ?? '', 10) || 4;

/**
 * How many of the pool's threads may compress. One is left for files, DNS and hashing. One more
 * than the cores keeps them busy while the main thread hands out the next block.
 */
export const COMPRESSING_THREADS = Math.max(1, Math.min(POOL_SIZE - 1, availableParallelism() + 1));

const threadFreed = new Condition();
let busyThreads = 0;

function claimThread(): boolean {
  if (busyThreads === COMPRESSING_THREADS) return false;
  busyThreads++;
  return true;
}

/**
 * Runs a compression in its turn. The pool belongs to the process, so all uploads and archives share
 * one count. `work` must wait for nothing but the pool.
 */
export async function onThreadPool<T>(work: () => Promise<T>): Promise<T> {
  await threadFreed.until(claimThread);
  try {
    return await work();
  } finally {
    busyThreads--;
    threadFreed.changed();
  }
}
