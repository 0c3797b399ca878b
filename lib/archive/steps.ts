// An archive in steps, each of which a short-lived worker can run:
//
//   planArchive → archiveVolume for 1 to `volumes` → finishArchive → discardArchive
//
// Call a step again until it answers `done`. Any step may be killed, or repeated after it is done.
// Volumes may run side by side, but one volume has one worker at a time. All state is in `work`.
import type { ArchiveJob, DiscardStep, FinishStep, PlanStep } from './job.js';
import type { StepContext, VolumeStep } from './job.js';

export type * from './job.js';

/** Throws `INVALID_OPTION` for any mistake in the job. It makes no request. */
export declare function checkArchiveJob(job: ArchiveJob): void;

/** Freezes the selection (key, size, ETag) and shares it out among volumes. Fails if it is empty. */
export declare function planArchive(job: ArchiveJob, context: StepContext): Promise<PlanStep>;

/** Writes a volume, counted from 1, and then its index. */
export declare function archiveVolume(
  job: ArchiveJob,
  volume: number,
  context: StepContext,
): Promise<VolumeStep>;

/** Once every volume is done: writes the catalogue that ties them together, and sums them up. */
export declare function finishArchive(job: ArchiveJob, context: StepContext): Promise<FinishStep>;

/**
 * Aborts every open upload of the job and removes its work files: after success, failure or a
 * cancel. Finished volumes stay. A step that is still running may write more, so it comes last.
 */
export declare function discardArchive(context: StepContext): Promise<DiscardStep>;

/** Whether running the step again could only fail the same way. */
export declare function isFinal(error: unknown): boolean;
