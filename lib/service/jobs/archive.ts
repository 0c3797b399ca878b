import { isGzipped } from '../../archive/options.js';
import {
  type ArchiveJob,
  archiveVolume,
  discardArchive,
  finishArchive,
  isFinal,
  planArchive,
  type StepContext,
} from '../../archive/steps.js';
import { messageOf, PartwiseError } from '../../core/errors.js';
import { foldProgress } from './progress.js';
import { type Job, JobFailure, workPrefixOf } from './record.js';
import {
  type Advance,
  type Assignment,
  type Worker,
  WORKER_BUDGET_BYTES,
  type Workplace,
} from './worker.js';

/** Volumes are handed out in waves, so that their numbers always fit in a state's 256 KiB. */
const WAVE_VOLUMES = 1000;
/** These speak of the deployment's roles and work files, or of a failed look for a cancel. */
const OUR_FAULTS = /^(ACCESS_DENIED|NO_SUCH_BUCKET|CHECKPOINT_INVALID|REJECTED)$/;

/** Set once the plan is whole. */
interface Memo {
  volumes: number;
  handedOut: number;
}

/** Plans an archive, has its volumes written side by side, and ties them together. */
export function archiveWorker(waveVolumes = WAVE_VOLUMES): Worker<Memo> {
  return {
    advance: (place, assignment) => advance(place, assignment, waveVolumes).catch(classify),
    async discard(place, job) {
      return { isDone: (await discardArchive(contextOf(place, job))).state === 'done' };
    },
  };
}

async function advance(
  place: Workplace,
  { job, shift, memo, volume }: Assignment<Memo>,
  waveVolumes: number,
): Promise<Advance<Memo>> {
  const task = job.task as ArchiveJob;
  const context: StepContext = {
    ...contextOf(place, job),
    signal: shift.signal,
    beforeComplete: () => shift.throwIfCancelled(),
    // A step counts bytes of tar as it goes, and says only at its end what they compressed to.
    onProgress: isGzipped(task) ? undefined : (bytes) => void (shift.bytes = bytes),
  };

  if (volume !== undefined) {
    const { state, bytes } = await archiveVolume(task, volume, context);
    shift.bytes = bytes;
    return { next: state };
  }
  if (!memo) {
    const { state, volumes } = await planArchive(task, context);
    return state === 'done' ? nextWave({ volumes, handedOut: 0 }, waveVolumes) : { next: state };
  }
  if (memo.handedOut < memo.volumes) {
    await foldProgress(place.work, job.id);
    return nextWave(memo, waveVolumes);
  }
  const finish = await finishArchive(task, context);
  return finish.state === 'done' ? { result: finish.result } : { next: 'continue', memo };
}

function nextWave({ volumes, handedOut }: Memo, waveVolumes: number): Advance<Memo> {
  const length = Math.min(volumes - handedOut, waveVolumes);
  return {
    next: 'fan-out',
    volumes: Array.from({ length }, (_, index) => handedOut + index + 1),
    memo: { volumes, handedOut: handedOut + length },
  };
}

function contextOf({ client, settings, stop }: Workplace, { id }: Job): StepContext {
  const work = { bucket: settings.workBucket, prefix: workPrefixOf(id) };
  return { client, work, stop, maxMemory: WORKER_BUDGET_BYTES };
}

function classify(error: unknown): never {
  const isOurs = error instanceof PartwiseError && OUR_FAULTS.test(error.code);
  throw isFinal(error) && !isOurs ? new JobFailure(messageOf(error), { cause: error }) : error;
}
