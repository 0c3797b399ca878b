// The saved plan: select/ writes it, and write/ reads it. Field names are a stored format.
import { createHash } from 'node:crypto';
import { mapOrdered, range, REQUESTS_AHEAD } from '../../core/map-ordered.js';
import { PartwiseError } from '../../core/errors.js';
import type { PinnedObject, Unavailable } from '../../download/ranges.js';
import { hasZstd, needsZstd } from '../../sources/compress/zstd.js';
import type { FormatName } from '../formats/archive-format.js';
import type { Member } from '../formats/packing.js';
import type { ArchiveJob, ManifestNote, PlanStep } from '../job.js';
import { checkArchiveJob } from '../options.js';
import { WORK_FILES, type Workspace } from './workspace.js';

/** A selected object, with the size and ETag that it had when it was selected. */
export interface Entry extends PinnedObject, Member {
  skipped?: Unavailable;
  /** They are an inventory's, which may be days old. */
  fromInventory?: boolean;
}

/** The summary of one volume. Its entries are saved in pages, numbered from 1. */
export interface VolumePlan {
  pages: number;
  entries: number;
  tarBytes: number;
  /** The least and the greatest of its members' names. */
  names?: [string, string];
}

export interface Plan extends PlanStep {
  /** Random. It marks the objects that this job writes. */
  id: string;
  fingerprint: string;
  /** Absent before version 3: see `plannedFormat`. */
  format?: FormatName;
  /** Where the listing or the manifest continues. */
  cursor?: unknown;
  /** The last volume, and those of its entries that are in no page yet. */
  open: VolumePlan;
  pending: Entry[];
  notes?: ManifestNote[];
  /** An earlier archive may be at the job's keys, so nothing is completed until all is uploaded. */
  replaces?: boolean;
}

/** The job's plan, finished or not. Throws if the saved plan is another job's. */
export async function findPlan(workspace: Workspace, job: ArchiveJob): Promise<Plan | undefined> {
  const plan = (await workspace.find<Plan>(WORK_FILES.plan))?.value;
  if (plan && plan.fingerprint !== fingerprintOf(job)) {
    throw workspace.invalid('they belong to another source, target or settings');
  }
  // With this code, the work files are kept for a newer Node.
  if (plan?.format === 'tar.zst' && !hasZstd()) {
    throw new PartwiseError('CHECKPOINT_INVALID', needsZstd('Resuming a tar.zst'));
  }
  return plan;
}

/** The job's finished plan. */
export async function readPlan(workspace: Workspace, job: ArchiveJob): Promise<Plan> {
  checkArchiveJob(job);
  const plan = await findPlan(workspace, job);
  if (plan?.state !== 'done') throw workspace.invalid('they hold no finished plan');
  return plan;
}

/** The entries of an unfinished plan, a page at a time. */
export async function* plannedEntries(workspace: Workspace, plan: Plan): AsyncGenerator<Entry[]> {
  const window = { count: REQUESTS_AHEAD };
  async function* pageFiles(): AsyncGenerator<string> {
    const volumes = mapOrdered(range(1, plan.volumes), window, async (volume) => {
      const isOpen = volume === plan.volumes;
      const { pages } = isOpen
        ? plan.open
        : await workspace.read<VolumePlan>(WORK_FILES.volume(volume));
      return { volume, pages };
    });
    for await (const { volume, pages } of volumes) {
      for (const page of range(1, pages)) yield WORK_FILES.entries(volume, page);
    }
  }
  yield* mapOrdered(pageFiles(), window, (file) => workspace.read<Entry[]>(file));
  yield plan.pending;
}

/** The same for equal jobs, whatever the order of their fields. */
export function fingerprintOf(job: ArchiveJob): string {
  const names = new Set<string>();
  JSON.stringify(job, (name, value: unknown) => names.add(name) && value);
  const text = JSON.stringify(job, [...names].sort());
  return createHash('sha256').update(text).digest('hex');
}
