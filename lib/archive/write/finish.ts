import { mapOrdered, range, REQUESTS_AHEAD } from '../../core/map-ordered.js';
import { KiB } from '../../core/units.js';
import { formatCatalogueHeader, formatLine } from '../formats/member-index.js';
import type { ArchiveJob, FinishStep, StepContext } from '../job.js';
import { indexKeyOf, volumeKeyOf } from '../names.js';
import { type Plan, readPlan, type VolumePlan } from '../work/plan.js';
import type { Outcome } from '../work/resume.js';
import { Step } from '../work/step.js';
import type { Block, Completed, ProgressFile } from '../work/volume-progress.js';
import { WORK_FILES } from '../work/workspace.js';
import { addTotals, NO_TOTALS } from './index-lines.js';
import type { VolumePosition } from './types.js';
import { uploadIndex } from './upload.js';

/** A key and two names, with every byte escaped. */
const MAX_LINE_BYTES = 24 * KiB;
/** Each takes three requests. */
const VOLUMES_AHEAD = REQUESTS_AHEAD / 3;

/** The catalogue's saved position: the next volume (0 is the header), and the totals before it. */
const START = { volume: 0, tally: NO_TOTALS };
type Position = typeof START;

/** Once every volume is done: writes the catalogue that lists them, and returns their totals. */
export function finishArchive(job: ArchiveJob, context: StepContext): Promise<FinishStep> {
  async function work(step: Step): Promise<FinishStep> {
    const plan = await readPlan(step.workspace, job);
    const { bucket, key } = job;
    const archive = { bucket, key, indexKey: indexKeyOf(key), volumes: plan.volumes };
    if (job.volumeSize === undefined) {
      const { etag, position } = await finishedVolume(step, 1);
      const totals = addTotals(NO_TOTALS, position);
      return { state: 'done', result: { ...archive, etag: `"${etag}"`, ...totals } };
    }
    const catalogue = await writeCatalogue(step, job, plan);
    if ('safeBytes' in catalogue) return { state: 'continue' };
    return { state: 'done', result: { ...archive, ...catalogue.position.tally } };
  }
  return Step.run(context, work, () => ({ state: 'continue' }));
}

function writeCatalogue(step: Step, job: ArchiveJob, plan: Plan): Promise<Outcome<Position>> {
  async function* blocks(from: Position): AsyncGenerator<Block<Position>> {
    let position = { ...from, volume: Math.max(from.volume, 1) };
    const header = formatCatalogueHeader(plan.volumes);
    if (from.volume === 0) yield { bytes: Buffer.from(header), position };
    const numbers = range(position.volume, plan.volumes);
    const volumes = mapOrdered(numbers, { count: VOLUMES_AHEAD }, (it) => finishedVolume(step, it));
    for await (const { etag, size, names, position: totals } of volumes) {
      const { volume } = position;
      const { members, skipped } = totals;
      const key = volumeKeyOf(job.key, volume);
      position = { volume: volume + 1, tally: addTotals(position.tally, totals) };
      const line = formatLine({ volume, key, etag, size, members, skipped, names });
      yield { bytes: Buffer.from(line), position };
    }
  }

  const sizeBound = (plan.volumes + 1) * MAX_LINE_BYTES;
  const spec = { file: WORK_FILES.catalogueProgress, jobId: plan.id, sizeBound, start: START };
  return uploadIndex(blocks, spec, step, job);
}

async function finishedVolume(
  { workspace }: Step,
  volume: number,
): Promise<Completed<VolumePosition> & { names: [string, string] }> {
  const [archive, index, { names }] = await Promise.all([
    workspace.find<ProgressFile<VolumePosition>>(WORK_FILES.volumeProgress(volume)),
    workspace.find<ProgressFile<unknown>>(WORK_FILES.indexProgress(volume)),
    workspace.read<VolumePlan>(WORK_FILES.volume(volume)),
  ]);
  const stored = archive?.value.stored;
  if (stored && index?.value.stored && names) return { ...stored, names };
  throw workspace.invalid(`volume ${volume} is not finished`);
}
