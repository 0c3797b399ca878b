import { MiB } from '../../core/units.js';
import type { ServiceContext } from '../context.js';
import type { JobMonitor } from './monitor.js';
import type { Job } from './record.js';

/** For part buffers and prefetched objects. A part that is larger goes to the worker's disk. */
export const WORKER_BUDGET_BYTES = 256 * MiB;

/** What one invocation of a worker has to work with. */
export interface Workplace extends ServiceContext {
  /** Aborts when it is time to save and hand over to the next invocation. */
  readonly stop: AbortSignal;
}

/** What a job made. */
export interface Result {
  bucket: string;
  key: string;
  size: number;
}

/** One invocation's part in a job. */
export interface Assignment<Memo> {
  job: Job;
  shift: JobMonitor;
  /** What the last turn left for this one. */
  memo: Memo | undefined;
  /** Set for a worker that has one volume of an archive to write. */
  volume: number | undefined;
}

/** How far a turn came. A memo travels in the state machine, so it holds only a few counters. */
export type Advance<Memo> =
  | { next: 'continue'; memo?: Memo }
  | { next: 'fan-out'; volumes: number[]; memo: Memo }
  | { next: 'done' }
  | { result: Result };

/** One kind of job. Either call may be killed at any point, and made again. */
export interface Worker<Memo> {
  /** Works until `stop`. A `JobFailure` ends the job; after any other error it is called again. */
  advance(place: Workplace, assignment: Assignment<Memo>): Promise<Advance<Memo>>;
  /** Aborts the job's uploads and removes its work files. `result` says that it had succeeded. */
  discard(place: Workplace, job: Job): Promise<{ isDone: boolean; result?: Result | undefined }>;
}
