import { PartwiseError } from '../../core/errors.js';
import { mapOrdered, REQUESTS_AHEAD } from '../../core/map-ordered.js';
import { abortUnfinished } from '../../s3/unfinished.js';
import type { DiscardStep, StepContext } from '../job.js';
import { Step } from './step.js';
import { LEDGER, type LedgerFile } from './volume-progress.js';

/** The file whose presence says that a job has begun. */
export const PLAN = 'plan';

/**
 * Aborts every open upload of the job and removes its work files: after success, failure or a
 * cancel. Finished volumes stay. A step that is still running may write more, so it comes last.
 */
export function discardArchive(context: StepContext): Promise<DiscardStep> {
  const unfinished = (): DiscardStep => ({ state: 'continue' });
  return Step.run<DiscardStep>(
    context,
    async (step) => {
      const { workspace } = step;
      // The plan goes first, so that no later run takes up a job that is half removed.
      await workspace.remove(PLAN);
      for (const start of [LEDGER, '']) {
        const window = { count: REQUESTS_AHEAD };
        const removals = mapOrdered(workspace.names(start), window, (name) => remove(step, name));
        while (!(await removals.next()).done) if (step.mustStop) return unfinished();
      }
      await workspace.vacate();
      return { state: 'done' };
    },
    unfinished,
  );
}

async function remove({ workspace, objects }: Step, name: string): Promise<void> {
  if (name.startsWith(LEDGER)) {
    const ledger = (await workspace.find<LedgerFile<unknown>>(name).catch(ifDamaged))?.value;
    const uploadId = ledger?.opened?.upload.id;
    if (uploadId) await abortUnfinished(objects.s3, { ...ledger, uploadId });
  }
  await workspace.remove(name);
}

function ifDamaged(error: unknown): undefined {
  if (!(error instanceof PartwiseError) || error.code !== 'CHECKPOINT_INVALID') throw error;
}
