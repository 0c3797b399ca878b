import { mapOrdered, range, REQUESTS_AHEAD } from '../../core/map-ordered.js';
import { KiB } from '../../core/units.js';
import { formatCatalogueHeader, formatLine } from '../formats/member-index.js';
import type { ArchiveJob, FinishStep, StepContext } from '../job.js';
import { indexKeyOf } from '../names.js';
import { type Plan, readPlan, volumeFile, type VolumePlan } from '../select/plan.js';
import type { Block } from '../work/resume-points.js';
import { Step } from '../work/step.js';
import { EMPTY_TALLY, sumOf, type Tally, type VolumePosition } from './index-lines.js';
import { findStored, type Product, type Stored, storeInSteps } from './upload.js';
import { archiveLedger, indexLedger, indexTarget, keyOfVolume } from './volume.js';

/** A key and two names, with every byte escaped. */
const LONGEST_LINE_BYTES = 24 * KiB;
/** Each takes three requests. */
const VOLUMES_AHEAD = REQUESTS_AHEAD / 3;

/** The next volume, where 0 is the header, and the sum of those before it. */
interface CataloguePosition {
  volume: number;
  tally: Tally;
}

/** Once every volume is done: writes the catalogue that ties them together, and sums them up. */
export function finishArchive(job: ArchiveJob, context: StepContext): Promise<FinishStep> {
  async function work(step: Step): Promise<FinishStep> {
    const plan = await readPlan(step, job);
    const { bucket, key } = job;
    const archive = { bucket, key, indexKey: indexKeyOf(key), volumes: plan.volumes };
    if (job.volumeSize === undefined) {
      const { etag, position } = await finishedVolume(step, 1);
      const tally = sumOf(EMPTY_TALLY, position);
      return { state: 'done', result: { ...archive, etag: `"${etag}"`, ...tally } };
    }
    const catalogue = await storeInSteps(step, catalogueOf(step, job, plan));
    if ('safeBytes' in catalogue) return { state: 'continue' };
    return { state: 'done', result: { ...archive, ...catalogue.position.tally } };
  }
  return Step.run(context, work, () => ({ state: 'continue' }));
}

function catalogueOf(step: Step, job: ArchiveJob, plan: Plan): Product<CataloguePosition> {
  async function* blocksFrom(from: CataloguePosition): AsyncGenerator<Block<CataloguePosition>> {
    let position = { ...from, volume: Math.max(from.volume, 1) };
    if (from.volume === 0) {
      yield { bytes: Buffer.from(formatCatalogueHeader(plan.volumes)), position };
    }
    const numbers = range(position.volume, plan.volumes);
    const volumes = mapOrdered(numbers, { count: VOLUMES_AHEAD }, (it) => finishedVolume(step, it));
    for await (const { etag, size, names, position: tally } of volumes) {
      const { volume } = position;
      const { members, skipped } = tally;
      const key = keyOfVolume(job, volume);
      position = { volume: volume + 1, tally: sumOf(position.tally, tally) };
      const line = formatLine({ volume, key, etag, size, members, skipped, names });
      yield { bytes: Buffer.from(line), position };
    }
  }

  return {
    name: 'catalogue',
    jobId: plan.id,
    target: indexTarget(step, job, job.key),
    sizeBound: (plan.volumes + 1) * LONGEST_LINE_BYTES,
    start: { volume: 0, tally: EMPTY_TALLY },
    blocksFrom,
  };
}

async function finishedVolume(
  step: Step,
  volume: number,
): Promise<Stored<VolumePosition> & { names: [string, string] }> {
  const [archive, index, { names }] = await Promise.all([
    findStored<VolumePosition>(step, archiveLedger(volume)),
    findStored(step, indexLedger(volume)),
    step.workspace.read<VolumePlan>(volumeFile(volume)),
  ]);
  if (!archive || !index || !names)
    throw step.workspace.invalid(`volume ${volume} is not finished`);
  return { ...archive, names };
}
