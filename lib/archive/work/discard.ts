import { PartwiseError } from '../../core/errors.js';
import { mapOrdered, REQUESTS_AHEAD } from '../../core/map-ordered.js';
import { abortUnfinished } from '../../s3/unfinished.js';
import type { DiscardStep, StepContext } from '../job.js';
import { Step } from './step.js';
import type { ProgressFile } from './volume-progress.js';
import { PROGRESS_PREFIX, WORK_FILES } from './workspace.js';

/**
 * Aborts every open upload of the job and removes its work files: after success, failure or a
 * cancel. Completed volumes stay. Call it last, since a step that is still running may write more.
 */
export function discardArchive(context: StepContext): Promise<DiscardStep> {
  async function work(step: Step): Promise<DiscardStep> {
    const { files } = step.workspace;
    // The plan goes first, so that no later run resumes a job that is half removed.
    await step.workspace.remove(WORK_FILES.plan);
    for (const prefix of [PROGRESS_PREFIX, '']) {
      const window = { count: REQUESTS_AHEAD };
      const removals = mapOrdered(files.names(prefix), window, (name) => remove(step, name));
      while (!(await removals.next()).done) if (step.mustStop) return { state: 'continue' };
    }
    await files.removeIfEmpty();
    return { state: 'done' };
  }
  return Step.run(context, work, () => ({ state: 'continue' }));
}

async function remove({ workspace, objects }: Step, name: string): Promise<void> {
  if (name.startsWith(PROGRESS_PREFIX)) {
    const progress = (await workspace.find<ProgressFile<unknown>>(name).catch(ignoreDamaged))
      ?.value;
    const uploadId = progress?.opened?.upload.id;
    if (uploadId) await abortUnfinished(objects.s3, { ...progress, uploadId });
  }
  await workspace.remove(name);
}

function ignoreDamaged(error: unknown): undefined {
  if (!(error instanceof PartwiseError) || error.code !== 'CHECKPOINT_INVALID') throw error;
}
