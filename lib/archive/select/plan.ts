import { createHash, randomBytes } from 'node:crypto';
import { KiB } from '../../core/units.js';
import { planParts } from '../../engine/plan.js';
import { formatAddress } from '../../s3/address.js';
import { SelectionError } from '../failures.js';
import { TAR_END, tarBytesOf } from '../formats/tar.js';
import type { ArchiveJob, PlanStep, StepContext } from '../job.js';
import { checkArchiveJob, isGzipped } from '../options.js';
import { discardArchive, PLAN } from '../work/discard.js';
import { Step } from '../work/step.js';
import type { Entry, Selected } from './entry.js';
import { manifestName } from './manifest/open.js';
import { type ManifestCursor, selectManifest } from './manifest/select.js';
import { type ListingCursor, selectPrefix } from './prefix.js';

const ENTRIES_A_PAGE = 1000;

/** One volume's share of the selection. Its entries lie in pages, counted from 1. */
export interface VolumePlan {
  pages: number;
  entries: number;
  tarBytes: number;
  /** The least and the greatest of its members' names. */
  names?: [string, string];
}

/** The head of a plan. */
export interface Plan extends PlanStep {
  id: string;
  fingerprint: string;
  cursor?: unknown;
  /** The last volume, and those of its entries that are in no page yet. */
  open: VolumePlan;
  pending: Entry[];
}

export const volumeFile = (volume: number): string => `volume.${volume}`;
export const pageFile = (volume: number, page: number): string => `entries.${volume}.${page}`;

/** Freezes the selection (key, size, ETag) and shares it out among volumes. Fails if it is empty. */
export async function planArchive(job: ArchiveJob, context: StepContext): Promise<PlanStep> {
  checkArchiveJob(job);
  let plan = newPlan(job);
  const answer = (state: PlanStep['state']): PlanStep => {
    const { volumes, objects, tarBytes } = plan;
    return { state, volumes, objects, tarBytes };
  };
  async function work(step: Step): Promise<PlanStep> {
    const saved = await findPlan(step, job);
    if (saved) plan = saved;
    // What is left of a job that was being discarded must not pass for this one's progress.
    else if ((await discardArchive(context)).state !== 'done') return answer('continue');
    if (plan.state !== 'done') await extend(step, job, plan);
    return answer(plan.state);
  }
  return Step.run(context, work, () => answer('continue'));
}

/** The finished plan of this job. */
export async function readPlan(step: Step, job: ArchiveJob): Promise<Plan> {
  checkArchiveJob(job);
  const plan = await findPlan(step, job);
  if (plan?.state !== 'done') throw step.workspace.invalid('they hold no finished plan');
  return plan;
}

/** The most bytes that a volume can come to: gzip makes data that it cannot shrink a little longer. */
export function sizeBoundOf(job: ArchiveJob, { tarBytes }: VolumePlan): number {
  return isGzipped(job) ? Math.ceil(tarBytes * 1.01) + KiB : tarBytes;
}

async function findPlan({ workspace }: Step, job: ArchiveJob): Promise<Plan | undefined> {
  const plan = (await workspace.find<Plan>(PLAN))?.value;
  if (!plan || plan.fingerprint === fingerprintOf(job)) return plan;
  throw workspace.invalid('they are those of another source, target or settings');
}

async function extend(step: Step, job: ArchiveJob, plan: Plan): Promise<void> {
  for await (const { entries, cursor } of select(step, job, plan.cursor)) {
    for (const entry of entries) await add(step, job, plan, entry);
    plan.cursor = cursor;
    const { mustStop } = step;
    if (mustStop || step.isSaveDue()) await step.workspace.write(PLAN, plan);
    if (mustStop) return;
  }
  if (plan.objects === 0) throw nothingSelected(job, plan);
  await closeVolume(step, job, plan);
  await step.workspace.write(PLAN, { ...plan, state: 'done' });
  plan.state = 'done';
}

function select(step: Step, job: ArchiveJob, cursor: unknown): AsyncIterable<Selected<unknown>> {
  const { source } = job;
  return 'manifest' in source
    ? selectManifest(step, job, source, cursor as ManifestCursor | undefined)
    : selectPrefix(step, job, source, cursor as ListingCursor | undefined);
}

async function add(step: Step, job: ArchiveJob, plan: Plan, entry: Entry): Promise<void> {
  if (!entry.skipped) {
    const tarBytes = tarBytesOf(entry);
    if (plan.open.names && plan.open.tarBytes + tarBytes > (job.volumeSize ?? Infinity)) {
      await closeVolume(step, job, plan);
      plan.open = newVolume();
      plan.volumes++;
      plan.tarBytes += plan.open.tarBytes;
    }
    const { name } = entry;
    const [least, greatest] = plan.open.names ?? [name, name];
    plan.open.names = [name < least ? name : least, name > greatest ? name : greatest];
    plan.open.tarBytes += tarBytes;
    plan.tarBytes += tarBytes;
    plan.objects++;
  }
  plan.open.entries++;
  if (plan.pending.push(entry) === ENTRIES_A_PAGE) await closePage(step, plan);
}

async function closePage({ workspace }: Step, plan: Plan): Promise<void> {
  await workspace.write(pageFile(plan.volumes, ++plan.open.pages), plan.pending.splice(0));
}

async function closeVolume(step: Step, job: ArchiveJob, plan: Plan): Promise<void> {
  // Throws for a volume that no object can hold, before anything is read.
  planParts({ partSize: job.partSize, size: sizeBoundOf(job, plan.open) });
  if (plan.pending.length > 0) await closePage(step, plan);
  await step.workspace.write(volumeFile(plan.volumes), plan.open);
}

function newPlan(job: ArchiveJob): Plan {
  const open = newVolume();
  const identity = { id: randomBytes(12).toString('hex'), fingerprint: fingerprintOf(job) };
  const totals = { volumes: 1, objects: 0, tarBytes: open.tarBytes };
  return { ...identity, state: 'continue', ...totals, open, pending: [] };
}

function newVolume(): VolumePlan {
  return { pages: 0, entries: 0, tarBytes: TAR_END.length };
}

/** The same for equal jobs, whatever the order of their fields. */
function fingerprintOf(job: ArchiveJob): string {
  const names = new Set<string>();
  JSON.stringify(job, (name, value: unknown) => names.add(name) && value);
  const text = JSON.stringify(job, [...names].sort());
  return createHash('sha256').update(text).digest('hex');
}

function nothingSelected({ source }: ArchiveJob, plan: Plan): SelectionError {
  const why =
    plan.open.entries > 0
      ? 'every selected object is missing or cold'
      : 'manifest' in source
        ? `${manifestName(source)} lists no object`
        : `no object's address starts with ${formatAddress({ ...source, key: source.prefix })}`;
  return new SelectionError('SOURCE_FAILED', `There is nothing to archive: ${why}.`);
}
