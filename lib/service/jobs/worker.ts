import type { ServiceContext } from '../context.js';
import { admit, type Candidate, isRefusal } from '../objects/before-upload.js';
import type { JobMonitor } from './monitor.js';
import { type Job, JobFailure } from './record.js';

/** The context of one invocation of a worker's Lambda function. */
export interface WorkerContext extends ServiceContext {
  /** Aborts when it is time to save progress and leave the rest to the next invocation. */
  readonly stop: AbortSignal;
  /** The most workers that run at once, across all jobs. */
  readonly maxWorkers: number;
}

/** What `Worker.run` is given. */
export interface RunContext<Counters> extends WorkerContext {
  job: Job;
  monitor: JobMonitor;
  /** What the previous invocation returned. It travels in the state machine, so it stays small. */
  memo: Counters | undefined;
  /** Set if this invocation is to write one volume of an archive. */
  volume: number | undefined;
}

/** The object that a job made. */
export type JobResult = { bucket: string; key: string; size: number };

/** The result of a scheduled run that found no object, and so made none. */
type NothingArchived = { size: 0; volumes: 0; members: 0; skipped: 0 };

/** What the state machine is to do next, or the result of a job that has succeeded. */
export type RunResult<Counters> =
  | { next: 'continue'; memo?: Counters }
  | { next: 'fan-out'; volumes: number[]; memo: Counters }
  | { next: 'done' }
  | { result: JobResult | NothingArchived };

/** One kind of job. Either call may be killed at any point, and made again. */
export interface Worker<Counters = unknown> {
  /** Works until `stop`. A `JobFailure` ends the job; after any other error it is called again. */
  run(context: RunContext<Counters>): Promise<RunResult<Counters>>;
  /** Aborts the job's uploads and removes its work files. Gives a `result` if it had succeeded. */
  discard(context: WorkerContext, job: Job): Promise<{ isDone: boolean; result?: JobResult }>;
}

/** `admit` for what a running job has learnt of its object. A refusal fails the job. */
export function admitJob(
  context: ServiceContext & { job: Job },
  known: Pick<Candidate, 'size' | 'contentType'> = {},
): Promise<number | undefined> {
  const { owner, key, kind } = context.job;
  return admit(context, { owner, key, via: kind, ...known }).catch((error: unknown) => {
    throw isRefusal(error) ? new JobFailure(error.message) : error;
  });
}
