import { randomBytes } from 'node:crypto';
import { planParts } from '../../engine/plan.js';
import { formatAddress } from '../../s3/address.js';
import { EmptySelectionError, SelectionError } from '../failures.js';
import { type ArchiveFormat, formatOf, plannedFormat } from '../formats/archive-format.js';
import type { ArchiveJob, PlanStep, StepContext } from '../job.js';
import { checkArchiveJob, checkWritable } from '../options.js';
import { discardArchive } from '../work/discard.js';
import { hasEarlierArchive } from '../work/earlier-archive.js';
import { type Entry, findPlan, fingerprintOf, type Plan, type VolumePlan } from '../work/plan.js';
import { Step } from '../work/step.js';
import { WORK_FILES } from '../work/workspace.js';
import type { LineNote, Selected } from './entry.js';
import { checkUnchanged, manifestName } from './manifest/open.js';
import { type ManifestCursor, selectManifest } from './manifest/select.js';
import { type ListingCursor, selectPrefix } from './prefix.js';

const ENTRIES_PER_PAGE = 1000;
const MAX_FIRST_LINES = 10;

/** Saves the selection (key, size, ETag) and divides it among volumes. Fails if it is empty. */
export async function planArchive(job: ArchiveJob, context: StepContext): Promise<PlanStep> {
  checkArchiveJob(job);
  let plan = newPlan(job);
  const summary = (state: PlanStep['state']): PlanStep => {
    const { volumes, objects, tarBytes } = plan;
    return { state, volumes, objects, tarBytes };
  };
  async function work(step: Step): Promise<PlanStep> {
    const saved = await findPlan(step.workspace, job);
    if (saved) {
      plan = saved;
      if ('manifest' in job.source) {
        const { form } = plan.cursor as ManifestCursor;
        await checkUnchanged(step, job.source, form, plan.state);
      }
    } else {
      checkWritable(job);
      // Files left by an interrupted discard must not be mistaken for this job's progress.
      if ((await discardArchive(context)).state !== 'done') return summary('continue');
    }
    if (plan.state !== 'done') await extend(step, job, plan);
    return summary(plan.state);
  }
  return Step.run(context, work, () => summary('continue'));
}

/** Selects more entries and adds them to `plan`, until the selection ends or the step must stop. */
async function extend(step: Step, job: ArchiveJob, plan: Plan): Promise<void> {
  const { workspace } = step;
  const format = plannedFormat(job, plan);

  async function add(entry: Entry): Promise<void> {
    if (!entry.skipped) {
      const tarBytes = format.sizeOf(entry);
      if (plan.open.names && plan.open.tarBytes + tarBytes > (job.volumeSize ?? Infinity)) {
        await closeVolume();
        plan.open = newVolume(format);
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
    if (plan.pending.push(entry) === ENTRIES_PER_PAGE) await closePage();
  }

  const closePage = (): Promise<void> =>
    workspace.write(WORK_FILES.entries(plan.volumes, ++plan.open.pages), plan.pending.splice(0));

  async function closeVolume(): Promise<void> {
    // Throws for a volume that is too large for one object, before anything is read.
    planParts({ partSize: job.partSize, size: format.sizeBound(plan.open.tarBytes) });
    if (plan.pending.length > 0) await closePage();
    await workspace.write(WORK_FILES.volume(plan.volumes), plan.open);
  }

  for await (const { entries, cursor, note } of select(step, job, plan)) {
    if (note) addNote(plan, note);
    for (const entry of entries) await add(entry);
    plan.cursor = cursor;
    const { mustStop } = step;
    if (mustStop || step.isSaveDue()) await workspace.write(WORK_FILES.plan, plan);
    if (mustStop) return;
  }
  if (plan.objects === 0) throw nothingSelected(job, plan);
  await closeVolume();
  plan.replaces = await hasEarlierArchive(step.objects, job);
  await workspace.write(WORK_FILES.plan, { ...plan, state: 'done' });
  plan.state = 'done';
}

function select(step: Step, job: ArchiveJob, plan: Plan): AsyncIterable<Selected<unknown>> {
  const { source } = job;
  return 'manifest' in source
    ? selectManifest(step, job, source, plan)
    : selectPrefix(step, job, source, plan.cursor as ListingCursor | undefined);
}

function addNote(plan: Plan, { kind, ...line }: LineNote): void {
  const notes = (plan.notes ??= []);
  let note = notes.find((it) => it.kind === kind);
  if (!note) notes.push((note = { kind, count: 0, first: [] }));
  if (++note.count <= MAX_FIRST_LINES) note.first.push(line);
}

function newPlan(job: ArchiveJob): Plan {
  const format = formatOf(job);
  const open = newVolume(format);
  const identity = { id: randomBytes(12).toString('hex'), fingerprint: fingerprintOf(job) };
  const totals = { volumes: 1, objects: 0, tarBytes: open.tarBytes };
  return { ...identity, format: format.name, state: 'continue', ...totals, open, pending: [] };
}

function newVolume(format: ArchiveFormat): VolumePlan {
  return { pages: 0, entries: 0, tarBytes: format.endBytes };
}

function nothingSelected({ source }: ArchiveJob, plan: Plan): SelectionError {
  const ignored = plan.notes?.map((it) => it.kind).join(', ');
  const why =
    plan.open.entries > 0
      ? 'every selected object is missing or cold'
      : 'manifest' in source
        ? `${manifestName(source)} lists no object${ignored ? ` (lines ignored as: ${ignored})` : ''}`
        : `no object's address starts with ${formatAddress({ ...source, key: source.prefix })}`;
  const Failure = plan.open.entries > 0 ? SelectionError : EmptySelectionError;
  return new Failure('SOURCE_FAILED', `There is nothing to archive: ${why}.`);
}
