// GNU time reports the largest single process, which understates a pipeline or a program that forks.
import { readdirSync, readFileSync } from 'node:fs';
import { KiB } from '../units.js';

const INTERVAL_MS = 200;

function childrenOf(pid) {
  return readdirSync(`/proc/${pid}/task`).flatMap(
    (thread) => readFileSync(`/proc/${pid}/task/${thread}/children`, 'utf8').match(/\d+/g) ?? [],
  );
}

/** The sum of the peak resident sizes of the living processes that run under `time`. */
function peakBytesUnder(pid, isTimed) {
  try {
    const status = readFileSync(`/proc/${pid}/status`, 'utf8');
    const own = isTimed ? Number(/^VmHWM:\s*(\d+)/m.exec(status)?.[1] ?? 0) * KiB : 0;
    const timesChildren = isTimed || /^Name:\s*time$/m.test(status);
    return childrenOf(pid).reduce((sum, it) => sum + peakBytesUnder(it, timesChildren), own);
  } catch (error) {
    // A process or a thread may end at any moment.
    if (['ENOENT', 'ESRCH'].includes(error.code)) return 0;
    throw error;
  }
}

/** Samples the tree under `pid`. The returned function stops that, and gives the highest sum. */
export function watchTreeMemory(pid) {
  let peakBytes = 0;
  const sample = () => (peakBytes = Math.max(peakBytes, peakBytesUnder(pid, false)));
  const timer = setInterval(sample, INTERVAL_MS);
  return () => {
    clearInterval(timer);
    return peakBytes;
  };
}
