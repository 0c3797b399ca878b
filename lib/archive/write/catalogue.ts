import { mapOrdered, range, REQUESTS_AHEAD } from '../../core/map-ordered.js';
import { KiB } from '../../core/units.js';
import { plannedFormat } from '../formats/archive-format.js';
import { formatCatalogueHeader, formatLine } from '../formats/member-index.js';
import type { ArchiveJob } from '../job.js';
import { volumeKeyOf } from '../names.js';
import { type Plan, type VolumePlan } from '../work/plan.js';
import type { Outcome } from '../work/resume.js';
import type { Step } from '../work/step.js';
import type { Block, Completed, ProgressFile, UploadSpec } from '../work/volume-progress.js';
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

/** Writes the catalogue that lists the volumes. Its final position has their totals. */
export function writeCatalogue(
  step: Step,
  job: ArchiveJob,
  plan: Plan,
  holding: Pick<UploadSpec<Position>, 'hold' | 'basis'> = {},
): Promise<Outcome<Position>> {
  const format = plannedFormat(job, plan).name;
  async function* blocks(from: Position): AsyncGenerator<Block<Position>> {
    let position = { ...from, volume: Math.max(from.volume, 1) };
    const header = formatCatalogueHeader(format, plan.volumes);
    if (from.volume === 0) yield { bytes: Buffer.from(header), position };
    const numbers = range(position.volume, plan.volumes);
    const volumes = mapOrdered(numbers, { count: VOLUMES_AHEAD }, (it) => finishedVolume(step, it));
    for await (const { etag, size, names, position: totals } of volumes) {
      const { volume } = position;
      const { members, skipped } = totals;
      const key = volumeKeyOf(job.key, volume, format);
      position = { volume: volume + 1, tally: addTotals(position.tally, totals) };
      const line = formatLine({ volume, key, etag, size, members, skipped, names });
      yield { bytes: Buffer.from(line), position };
    }
  }

  const sizeBound = (plan.volumes + 1) * MAX_LINE_BYTES;
  const spec = { file: WORK_FILES.catalogueProgress, jobId: plan.id, sizeBound, start: START };
  return uploadIndex(blocks, { ...spec, ...holding }, step, job);
}

/** A volume whose parts, and those of its index, are all stored. */
export async function finishedVolume(
  { workspace }: Step,
  volume: number,
): Promise<Completed<VolumePosition> & { names: [string, string] }> {
  const [archive, index, { names }] = await Promise.all([
    workspace.find<ProgressFile<VolumePosition>>(WORK_FILES.volumeProgress(volume)),
    workspace.find<ProgressFile<unknown>>(WORK_FILES.indexProgress(volume)),
    workspace.read<VolumePlan>(WORK_FILES.volume(volume)),
  ]);
  const stored = archive?.value.stored ?? archive?.value.held;
  if (stored && (index?.value.stored ?? index?.value.held) && names) return { ...stored, names };
  throw workspace.invalid(`volume ${volume} is not finished`);
}
