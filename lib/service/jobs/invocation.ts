import { setTimeout as sleep } from 'node:timers/promises';
import { JobMonitor } from './monitor.js';
import { readProgress, removeProgress } from './progress.js';
import {
  decide,
  endJob,
  findJob,
  type Job,
  JobFailure,
  keepBytes,
  type Outcome,
} from './record.js';
import type { Worker, Workplace } from './worker.js';

/** A turn adds at most 13 events to an execution's history, which holds 25,000. The rest is for retries. */
export const MOST_TURNS = 1500;

/** All that passes between the states of a job's machine. */
export interface Invocation<Memo = unknown> {
  id: string;
  /** How many this execution has had. */
  turns?: number | undefined;
  volume?: number | undefined;
  memo?: Memo | undefined;
  /** Set by the machine when it has run out of retries. */
  error?: unknown;
}

/** The next turn, and what the machine is to do first. */
export interface Handover<Memo> extends Invocation<Memo> {
  next: 'continue' | 'fan-out' | 'done' | Outcome['state'];
  volumes?: number[];
}

/** Does one invocation's work on a job: some of the task or, once its outcome is decided, clean-up. */
export async function takeTurn<Memo>(
  place: Workplace,
  worker: Worker<Memo>,
  turn: Invocation<Memo>,
): Promise<Handover<Memo>> {
  const { id, volume, turns = 0 } = turn;
  const again = { id, volume, turns: turns + 1, next: 'continue' } as const;
  const found = await findJob(place.work, id);
  if (!found) throw new Error(`Job ${id} has no record.`);
  const error = reasonToGiveUp(place, found, turn);
  const job = error ? await decide(place.work, id, { state: 'failed', error }) : found;

  if (job.outcome) {
    // Clean-up waits for every volume's worker to end, since one that runs may write more.
    if (volume !== undefined) return { ...again, next: 'done' };
    return { ...again, next: (await cleanUp(place, worker, job))?.state ?? 'continue' };
  }

  const shift = new JobMonitor(place.work, id, volume ?? 0);
  try {
    const advance = await worker.advance(place, { job, shift, memo: turn.memo, volume });
    if ('next' in advance) return { ...again, ...advance };
    await decide(place.work, id, { state: 'succeeded', result: { ...advance.result } });
  } catch (error) {
    if (!shift.signal.aborted) {
      if (!(error instanceof JobFailure)) throw error;
      await decide(place.work, id, { state: 'failed', error: error.message });
    }
  } finally {
    await shift.close();
  }
  return again;
}

/**
 * Ends a job whose execution was stopped, timed out or broke, and so ran no clean-up. Its workers
 * may still be running, and get `settleMs` to notice.
 */
export async function rescue<Memo>(
  place: Workplace,
  worker: Worker<Memo>,
  { id, status, settleMs }: { id: string; status: string; settleMs: number },
): Promise<void> {
  const found = await findJob(place.work, id);
  if (!found || found.ended) return;
  const error = status === 'TIMED_OUT' ? TOO_OLD : ourFault(id);
  const outcome: Outcome =
    status === 'ABORTED' ? { state: 'cancelled' } : { state: 'failed', error };
  const job = await decide(place.work, id, outcome);
  await sleep(settleMs);
  try {
    await cleanUp(place, worker, job);
  } finally {
    // Nobody comes after this: what is left falls to the lifecycle rules.
    await endJob(place.work, id);
  }
}

const TOO_OLD = 'The job ran out of time: it may last as long as an upload, and no longer.';

function ourFault(id: string): string {
  return `The job failed on our side. Try again; the log has the cause under ${id}.`;
}

function reasonToGiveUp({ now }: Workplace, job: Job, turn: Invocation): string | undefined {
  if (turn.error) return ourFault(job.id);
  if (now() >= job.expiresAtMs) return TOO_OLD;
  if ((turn.turns ?? 0) < MOST_TURNS) return undefined;
  return `The job has reached its limit of ${MOST_TURNS} invocations in a row. Split it up.`;
}

/** Resolves with the outcome once nothing is left. */
async function cleanUp<Memo>(
  place: Workplace,
  worker: Worker<Memo>,
  job: Job,
): Promise<Outcome | undefined> {
  const { work } = place;
  await keepBytes(work, job.id, await readProgress(work, job.id));
  const { isDone, result } = await worker.discard(place, job);
  if (!isDone) return undefined;
  if (result && job.outcome?.state !== 'succeeded') {
    await decide(work, job.id, { state: 'succeeded', result: { ...result } });
  }
  await removeProgress(work, job.id);
  return (await endJob(work, job.id)).outcome;
}
