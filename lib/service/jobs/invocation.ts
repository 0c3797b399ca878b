import { setTimeout as sleep } from 'node:timers/promises';
import { endJob } from './control.js';
import { JobMonitor } from './monitor.js';
import { type Job, JobFailure, type Outcome } from './record.js';
import type { Worker, WorkerContext } from './worker.js';

/** An invocation or a poll adds up to 13 events to a history of 25,000. The rest is for retries. */
export const MAX_INVOCATIONS = 1500;
const EXPIRED_MESSAGE = 'The job ran out of time: it may last as long as an upload, and no longer.';

/** A worker's input: the whole payload that passes between the states of a job's state machine. */
export interface Invocation {
  id: string;
  /**
   * Set by a definition that understands `wait` and `refused`. An execution keeps the definition
   * that it began with, so one from before an upgrade lacks this, and is given neither answer.
   */
  revision?: 2 | undefined;
  /** How many invocations this execution has had, not counting `polls`. */
  turns?: number | undefined;
  /** How many times it has found no slot free. */
  polls?: number | undefined;
  volume?: number | undefined;
  memo?: unknown;
  /** Set by the machine when it has run out of retries. */
  error?: unknown;
}

/** A worker's output: the next invocation's input, and in `next` the state machine's branch. */
export interface InvocationOutput extends Invocation {
  next: 'continue' | 'wait' | 'fan-out' | 'done' | 'refused' | Outcome['state'];
  waitSeconds?: number;
  volumes?: number[];
}

/** Does one invocation's work on a job: some of the task or, once it has an outcome, clean-up. */
export async function runInvocation(
  context: WorkerContext,
  worker: Worker,
  input: Invocation,
): Promise<InvocationOutput> {
  const { id, revision, volume, memo, turns = 0, polls } = input;
  const found = await context.jobs.find(id);
  if (!found) throw new Error(`Job ${id} has no record.`);
  const error = reasonToGiveUp(context, found, input);
  const job = error ? await context.jobs.setOutcome(id, { state: 'failed', error }) : found;

  const holder = { job: id, volume: volume ?? 0, isNew: turns === 0 && volume === undefined };
  // Clean-up never waits, so that a cancel takes effect promptly.
  const maxWorkers = revision && !job.outcome ? context.maxWorkers : Infinity;
  const waitSeconds = job.ended ? 0 : await context.slots.take({ ...holder, maxWorkers });
  const carried = { id, revision, volume, polls };
  if (waitSeconds > 0) {
    return { ...carried, memo, turns, polls: (polls ?? 0) + 1, next: 'wait', waitSeconds };
  }

  const answer = await (job.outcome ? windUp : work)(context, worker, job, input);
  // A job that kept its slot while its volumes wait for theirs could block them for good.
  if (answer.next === 'fan-out' || answer.next === 'done') {
    await context.slots.release(id, holder.volume);
  }
  return { ...carried, turns: turns + 1, ...answer };
}

type Answer = Pick<InvocationOutput, 'next' | 'memo' | 'volumes'>;

async function work(
  context: WorkerContext,
  worker: Worker,
  job: Job,
  { id, volume, memo }: Invocation,
): Promise<Answer> {
  const monitor = new JobMonitor(context, id, volume ?? 0);
  try {
    // Read again now that the slot is taken: a cancel before that ends the job with no clean-up.
    await monitor.throwIfCancelled();
    const output = await worker.run({ ...context, job, monitor, memo, volume });
    if ('next' in output) return output;
    await context.jobs.setOutcome(id, { state: 'succeeded', result: output.result });
  } catch (error) {
    if (!monitor.signal.aborted) {
      if (!(error instanceof JobFailure)) throw error;
      await context.jobs.setOutcome(id, { state: 'failed', error: error.message, refused: true });
    }
  } finally {
    await monitor.close();
  }
  return { next: 'continue' };
}

async function windUp(
  context: WorkerContext,
  worker: Worker,
  job: Job,
  { volume, revision }: Invocation,
): Promise<Answer> {
  // Clean-up waits for every volume's worker to end, since one that runs may write more.
  if (volume !== undefined) return { next: 'done' };
  const outcome = await cleanUp(context, worker, job);
  // A caller reads why its job failed. A schedule has only the alarm on failed executions.
  const isCallersFault = outcome?.state === 'failed' && outcome.refused && job.owner !== '';
  return { next: isCallersFault && revision ? 'refused' : (outcome?.state ?? 'continue') };
}

/**
 * Ends a job whose execution was aborted, timed out or failed, and so ran no clean-up. Its workers
 * may still be running, and get `settleMs` to notice.
 */
export async function endAbandonedJob(
  context: WorkerContext,
  worker: Worker,
  { id, status, settleMs }: { id: string; status: string; settleMs: number },
): Promise<void> {
  const found = await context.jobs.find(id);
  if (!found || found.ended) return;
  const error = status === 'TIMED_OUT' ? EXPIRED_MESSAGE : internalErrorMessage(id);
  const outcome: Outcome =
    status === 'ABORTED' ? { state: 'cancelled' } : { state: 'failed', error };
  const job = await context.jobs.setOutcome(id, outcome);
  if (!(await context.slots.isQueued(id))) await sleep(settleMs);
  try {
    await cleanUp(context, worker, job);
  } finally {
    // Nothing runs after this, so whatever remains is left to the bucket's lifecycle rules.
    await endJob(context, job);
  }
}

function internalErrorMessage(id: string): string {
  return `The job failed on our side. Try again; the log has the cause under ${id}.`;
}

function reasonToGiveUp({ now }: WorkerContext, job: Job, input: Invocation): string | undefined {
  if (input.error) return internalErrorMessage(job.id);
  if (now() >= job.expiresAtMs) return EXPIRED_MESSAGE;
  if ((input.turns ?? 0) + (input.polls ?? 0) < MAX_INVOCATIONS) return undefined;
  return `The job has reached its limit of ${MAX_INVOCATIONS} invocations in a row. Split it up.`;
}

/** Resolves with the outcome, or with nothing if clean-up needs another invocation. */
async function cleanUp(
  context: WorkerContext,
  worker: Worker,
  job: Job,
): Promise<Outcome | undefined> {
  const { jobs, progress } = context;
  await jobs.setFinalBytes(job.id, await progress.total(job.id));
  const { isDone, result } = await worker.discard(context, job);
  if (!isDone) return undefined;
  if (result && job.outcome?.state !== 'succeeded') {
    await jobs.setOutcome(job.id, { state: 'succeeded', result });
  }
  await progress.remove(job.id);
  return (await endJob(context, job)).outcome;
}
