import { mapOrdered, peek, REQUESTS_AHEAD } from '../../../core/map-ordered.js';
import { SelectionError } from '../../failures.js';
import type { ArchiveJob, ManifestSource } from '../../job.js';
import { type Plan, plannedEntries } from '../../work/plan.js';
import type { Step } from '../../work/step.js';
import { entryOf, isOutput, type LineNote, type Selected } from '../entry.js';
import { detectLayout, type Layout, SAMPLE_LINES } from './layout.js';
import { type Line, LineError, type LinePosition } from './lines.js';
import { type FileInfo, manifestName, openManifest } from './open.js';
import { type ResolveOptions, resolveRow } from './resolve.js';
import { parseRow } from './rows.js';
import { MAX_NAMES, TakenNames } from './taken-names.js';

const MAX_NOTE_LENGTH = 200;
const TOO_MANY = `a manifest may list ${MAX_NAMES.toLocaleString('en')} objects at most. Split it.`;

/** Saved in the plan, so its field names are part of the stored format. */
export interface ManifestCursor extends LinePosition {
  form: FileInfo;
  layout: Layout;
  /** Members from this bucket are named by key alone. Others get `@bucket/` in front. */
  home: string | undefined;
}

/** Selects the objects that a manifest lists, in its order, a line at a time. */
export async function* selectManifest(
  step: Step,
  job: ArchiveJob,
  source: ManifestSource,
  plan: Plan,
): AsyncGenerator<Selected<ManifestCursor>> {
  const from = plan.cursor as ManifestCursor | undefined;
  const { bucket = job.bucket, prefix, keys } = source;
  const folder = prefix && !prefix.endsWith('/') ? `${prefix}/` : prefix;
  const options = { objects: step.objects, bucket, folder, keys };
  const where = (line: number): string => `Line ${line} of ${manifestName(source)}: `;

  const names = new TakenNames();
  for await (const page of plannedEntries(step.workspace, plan)) {
    for (const entry of page) names.add(entry);
  }

  try {
    const { form, lines: unread } = await openManifest(step, source, from);
    const [sample, lines] = await peek(unread, SAMPLE_LINES);
    const layout = from?.layout ?? (await chooseLayout(sample, options));
    const resolved = mapOrdered(lines, { count: REQUESTS_AHEAD }, async (line) => {
      const row = parseRow(line, { layout, bucket, keys });
      return { ...line, row, object: await resolveRow(row, line.line, options) };
    });

    let home = from?.home ?? source.bucket;
    for await (const { line, offset, text, row, object } of resolved) {
      const noteOf = (kind: LineNote['kind'] | undefined, what = text): LineNote | undefined =>
        kind && { kind, line, text: what.slice(0, MAX_NOTE_LENGTH) };
      let entry, note;
      if (!object) note = noteOf(row.ignoredAs);
      else if (isOutput(job, step.context.work, object)) note = noteOf('output');
      else {
        home ??= object.bucket;
        const path =
          (object.bucket === home ? '' : `@${object.bucket}/`) +
          object.key.slice(folder?.length) +
          (row.superseded ? `.~${object.versionId}~` : '');
        const wanted = entryOf(job, { ...object, path }, where(line));
        entry = names.claim(wanted);
        if (names.size > MAX_NAMES) throw new LineError(line, TOO_MANY);
        if (!entry) note = noteOf('repeat');
        else if (entry.name !== wanted.name) note = noteOf('renamed', entry.name);
      }
      yield { entries: entry ? [entry] : [], note, cursor: { form, layout, home, line, offset } };
    }
  } catch (error) {
    if (!(error instanceof LineError)) throw error;
    throw new SelectionError('SOURCE_FAILED', where(error.line) + error.message);
  }
}

/** `report,final.txt` looks like a bucket and a key. If an object has that key, it is a list. */
async function chooseLayout(sample: Line[], options: ResolveOptions): Promise<Layout> {
  const { bucket } = options;
  const layout = detectLayout(sample, bucket);
  const first = sample.find(({ line }) => line > layout.headLines);
  if (!first || !layout.table || layout.table.named) return layout;
  const row = parseRow(first, { layout: { headLines: first.line }, bucket, keys: 'literal' });
  return (await resolveRow(row, first.line, options)) ? { headLines: 0 } : layout;
}
