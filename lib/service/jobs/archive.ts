import { ManifestChangedError } from '../../archive/failures.js';
import { isCompressed } from '../../archive/options.js';
import {
  type ArchiveJob,
  archiveVolume,
  discardArchive,
  finishArchive,
  isFinal,
  isReplacing,
  planArchive,
  type StepContext,
} from '../../archive/steps.js';
import { messageOf, PartwiseError } from '../../core/errors.js';
import { WORKER_BUDGET_BYTES } from './options.js';
import { type Job, JobFailure, workPrefixOf } from './record.js';
import {
  admitJob,
  type RunContext,
  type RunResult,
  type Worker,
  type WorkerContext,
} from './worker.js';

/** Volumes are fanned out in batches, so their numbers fit in Step Functions' 256 KiB payload. */
const BATCH_VOLUMES = 1000;
/** These come from our own roles or work files, or from a failed poll for a cancel. */
const SERVICE_FAULTS = /^(ACCESS_DENIED|NO_SUCH_BUCKET|CHECKPOINT_INVALID|REJECTED)$/;

/** Absent until planning is done. */
interface Counters {
  volumes: number;
  /** How many volumes have been fanned out so far. */
  handedOut: number;
}

/** Plans an archive, has its volumes written in parallel, and then finishes it. */
export function archiveWorker(batchSize = BATCH_VOLUMES): Worker<Counters> {
  return {
    run: (context) => run(context, batchSize).catch(rethrowAsJobFailure),
    async discard(context, job) {
      const step = stepContextOf(context, job);
      if (job.outcome?.state !== 'succeeded' && (await isReplacing(step))) {
        // Discarding now would leave neither the earlier archive nor this one.
        const finish = await finishArchive(job.task as ArchiveJob, step).catch(() => undefined);
        if (finish?.state === 'continue') return { isDone: false };
        if (finish)
          await context.jobs.setOutcome(job.id, {
            state: 'succeeded',
            result: { ...finish.result },
          });
      }
      return { isDone: (await discardArchive(step)).state === 'done' };
    },
  };
}

async function run(context: RunContext<Counters>, batchSize: number): Promise<RunResult<Counters>> {
  const { job, monitor, memo, volume } = context;
  const task = job.task as ArchiveJob;
  const step: StepContext = {
    ...stepContextOf(context, job),
    signal: monitor.signal,
    beforeComplete: () => monitor.throwIfCancelled(),
    // A step reports uncompressed bytes as it goes, and the compressed size only when it ends.
    onProgress: isCompressed(task) ? undefined : (bytes) => void (monitor.bytes = bytes),
  };

  if (volume !== undefined) {
    const { state, bytes } = await archiveVolume(task, volume, step);
    monitor.bytes = bytes;
    return { next: state };
  }
  if (!memo) {
    const { state, volumes, tarBytes } = await planArchive(task, step);
    if (state !== 'done') return { next: state };
    // Asked before any volume is written, since one that is complete stays if the job fails.
    await admitJob(context, { size: tarBytes });
    return nextBatch({ volumes, handedOut: 0 }, batchSize);
  }
  if (memo.handedOut < memo.volumes) {
    await context.progress.compact(job.id);
    return nextBatch(memo, batchSize);
  }
  const finish = await finishArchive(task, step);
  return finish.state === 'done' ? { result: finish.result } : { next: 'continue', memo };
}

function nextBatch({ volumes, handedOut }: Counters, batchSize: number): RunResult<Counters> {
  const length = Math.min(volumes - handedOut, batchSize);
  return {
    next: 'fan-out',
    volumes: Array.from({ length }, (_, index) => handedOut + index + 1),
    memo: { volumes, handedOut: handedOut + length },
  };
}

function stepContextOf({ client, settings, stop }: WorkerContext, { id }: Job): StepContext {
  const work = { bucket: settings.workBucket, prefix: workPrefixOf(id) };
  return { client, work, stop, maxMemory: WORKER_BUDGET_BYTES };
}

/** A permanent error that the owner caused fails the job. The state machine retries any other. */
function rethrowAsJobFailure(error: unknown): never {
  if (error instanceof ManifestChangedError) {
    throw new JobFailure('The manifest changed while it was being read. Start a new job.');
  }
  const isOurs = error instanceof PartwiseError && SERVICE_FAULTS.test(error.code);
  throw isFinal(error) && !isOurs ? new JobFailure(messageOf(error), { cause: error }) : error;
}
