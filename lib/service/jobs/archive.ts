import { EmptySelectionError, ManifestChangedError } from '../../archive/failures.js';
import { isCompressed } from '../../archive/options.js';
import {
  type ArchiveJob,
  archiveVolume,
  discardArchive,
  finishArchive,
  isFinal,
  isReplacing,
  planArchive,
  type PlanStep,
  type StepContext,
} from '../../archive/steps.js';
import { messageOf, PartwiseError, StoreError } from '../../core/errors.js';
import { hasStatus } from '../../s3/request/failures.js';
import { WORKER_BUDGET_BYTES } from './options.js';
import { type Job, JobFailure, workPrefixOf } from './record.js';
import type { ArchiveTask } from './schedule/dated-archive.js';
import { selectorFor } from './schedule/upload-day.js';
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
        const finish = await finishArchive(archiveOf(job), step).catch(() => undefined);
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
  const task = archiveOf(job);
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
    const planned = await plan(context, step);
    if (!planned) return { result: { size: 0, volumes: 0, members: 0, skipped: 0 } };
    const { state, volumes, tarBytes } = planned;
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

/** Nothing for a scheduled run that selects no object: a quiet day is no failure. */
async function plan(
  context: RunContext<Counters>,
  step: StepContext,
): Promise<PlanStep | undefined> {
  const { job } = context;
  const task = job.task as ArchiveTask;
  const include = task.day && (await selectorFor(context, task, task.day));
  try {
    return await planArchive(archiveOf(job), { ...step, include });
  } catch (error) {
    if (error instanceof EmptySelectionError && job.owner === '') return undefined;
    if ('manifest' in task.source && isManifestAtFault(error))
      throw new JobFailure(messageOf(error));
    throw error;
  }
}

/** The manifest is missing or cold, or a line of it names a version that is malformed or deleted. */
function isManifestAtFault(error: unknown): boolean {
  const failure = error instanceof StoreError ? error : (error as Error).cause;
  if (!(failure instanceof StoreError) || failure.remedy !== 'give-up') return false;
  if (failure.code === 'NO_SUCH_BUCKET') return false;
  // The reply to a HEAD has no body, and so S3 gives no reason. Our own requests' 400s have one.
  const isBadVersion = hasStatus(failure, 400) && /^(Unknown|400|BadRequest)$/.test(failure.reason);
  return isBadVersion || failure.reason === 'InvalidObjectState' || hasStatus(failure, 404, 405);
}

function archiveOf(job: Job): ArchiveJob {
  const archive = { ...(job.task as ArchiveTask) };
  delete archive.day;
  return archive;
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
