// S3 cannot replace several objects at once. So an archive that replaces another holds its uploads
// open, and then passes over them twice: to check that all are ready, and to complete them.
import { crc32 } from 'node:zlib';
import { rejected } from '../../core/errors.js';
import { range } from '../../core/map-ordered.js';
import { MiB } from '../../core/units.js';
import { allEnded } from '../../core/waiting.js';
import { DEFAULT_MAX_MEMORY } from '../../upload/options.js';
import type { ArchiveJob, StepContext } from '../job.js';
import type { Plan } from '../work/plan.js';
import { Step } from '../work/step.js';
import { WORK_FILES } from '../work/workspace.js';
import { writeCatalogue } from './catalogue.js';
import { writeVolume } from './volume.js';

const VOLUMES_AT_ONCE = 8;

/** How far the passes are. It is a work file, so its field names are part of the stored format. */
interface Replacement {
  pass: 'hold' | 'complete';
  /** The next volume. */
  volume: number;
  /** The CRC32 of the ETags before it, which tells whether a held catalogue is still right. */
  etags: number;
}

const START = { volume: 1, etags: 0 };

/** Whether the job may have replaced part of an earlier archive, and so ought to be finished. */
export function isReplacing(context: StepContext): Promise<boolean> {
  async function work({ workspace }: Step): Promise<boolean> {
    return (await workspace.find<Replacement>(WORK_FILES.replacement))?.value.pass === 'complete';
  }
  return Step.run({ ...context, signal: undefined, stop: undefined }, work, () => false);
}

/** Says whether the pass is over. An upload that has been lost meanwhile is written again. */
export async function passOverUploads(
  step: Step,
  job: ArchiveJob,
  plan: Plan,
  pass: Replacement['pass'],
): Promise<boolean> {
  const { workspace, context } = step;
  const save = (it: Replacement): Promise<void> => workspace.write(WORK_FILES.replacement, it);
  let { volume, etags } =
    (await workspace.find<Replacement>(WORK_FILES.replacement))?.value ?? START;
  const share = (context.maxMemory ?? DEFAULT_MAX_MEMORY) / Math.min(plan.volumes, VOLUMES_AT_ONCE);
  const each = { ...context, maxMemory: Math.max(Math.floor(share), MiB), onProgress: undefined };

  while (volume <= plan.volumes) {
    const numbers = [...range(volume, Math.min(volume + VOLUMES_AT_ONCE - 1, plan.volumes))];
    const writes = numbers.map((it) => writeVolume(job, it, each, pass));
    // None may still be running when a failure leads to clean-up.
    for (const { etag } of await allEnded(writes)) {
      if (etag === undefined) return false;
      etags = crc32(etag, etags);
    }
    volume += numbers.length;
    await save({ pass, volume, etags });
    if (step.mustStop && volume <= plan.volumes) return false;
  }
  if (job.volumeSize !== undefined) {
    const catalogue = await writeCatalogue(step, job, plan, {
      hold: pass === 'hold',
      basis: `${etags}`,
    });
    if ('safeBytes' in catalogue) return false;
  }
  if (pass === 'hold') {
    await approve(step);
    await save({ pass: 'complete', ...START });
  }
  return true;
}

/** The last chance to cancel. */
async function approve({ context, scope }: Step): Promise<void> {
  try {
    await scope.race((async () => context.beforeComplete?.())());
  } catch (cause) {
    scope.signal.throwIfAborted();
    throw rejected('beforeComplete', cause);
  }
  scope.signal.throwIfAborted();
}
