import { PartwiseError } from '../../core/errors.js';
import type { ArchiveJob, FinishStep, StepContext } from '../job.js';
import { indexKeyOf } from '../names.js';
import { findLeftovers } from '../work/earlier-archive.js';
import { type Plan, readPlan } from '../work/plan.js';
import { Step } from '../work/step.js';
import { finishedVolume, writeCatalogue } from './catalogue.js';
import { addTotals, NO_TOTALS } from './index-lines.js';
import { isReplacing, passOverUploads } from './replace.js';

const UNFINISHED = { state: 'continue' } as const;

/**
 * Once every volume is done: completes any that are held, writes the catalogue that lists them, and
 * returns their totals. Once an earlier archive is partly replaced, a cancel has no effect.
 */
export async function finishArchive(job: ArchiveJob, context: StepContext): Promise<FinishStep> {
  async function prepare(step: Step): Promise<FinishStep | undefined> {
    const plan = await readPlan(step.workspace, job);
    if (!plan.replaces) return conclude(step, job, plan);
    return (await passOverUploads(step, job, plan, 'hold')) ? undefined : UNFINISHED;
  }
  async function replace(step: Step): Promise<FinishStep> {
    const plan = await readPlan(step.workspace, job);
    const isDone = await passOverUploads(step, job, plan, 'complete');
    return isDone ? conclude(step, job, plan) : UNFINISHED;
  }

  if (!(await isReplacing(context))) {
    const outcome = await Step.run(context, prepare, () => UNFINISHED);
    if (outcome) return outcome;
  }
  const uncancellable = { ...context, signal: undefined, beforeComplete: undefined };
  return Step.run(uncancellable, replace, () => UNFINISHED).catch((error: unknown) => {
    if (error instanceof PartwiseError) {
      error.message +=
        ' The earlier archive may be partly replaced: run again to finish the new one.';
    }
    throw error;
  });
}

async function conclude(step: Step, job: ArchiveJob, plan: Plan): Promise<FinishStep> {
  const { bucket, key } = job;
  const { volumes, notes, replaces } = plan;
  let totals;
  if (job.volumeSize === undefined) {
    const { etag, position } = await finishedVolume(step, 1);
    totals = { etag: `"${etag}"`, ...addTotals(NO_TOTALS, position) };
  } else {
    const catalogue = await writeCatalogue(step, job, plan);
    if ('safeBytes' in catalogue) return UNFINISHED;
    totals = catalogue.position.tally;
  }
  const leftovers = replaces ? await findLeftovers(step.objects, job, plan) : [];
  const remarks = { ...(notes && { notes }), ...(leftovers.length > 0 && { leftovers }) };
  const result = { bucket, key, indexKey: indexKeyOf(key), volumes, ...totals, ...remarks };
  return { state: 'done', result };
}
