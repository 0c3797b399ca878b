import { posix } from 'node:path';
import { peek } from '../../../core/map-ordered.js';
import { SelectionError } from '../../failures.js';
import type { ArchiveJob, ManifestSource } from '../../job.js';
import { type Plan, plannedEntries } from '../../work/plan.js';
import type { Step } from '../../work/step.js';
import { entryOf, isOutput, type LineNote, type Selected } from '../entry.js';
import { joinQuoted } from './csv.js';
import type { Place } from './input.js';
import { placesOf, readDataFile } from './inventory.js';
import { detectLayout, type Layout, SAMPLE_LINES } from './layout.js';
import { type Line, LineError, type LinePosition } from './lines.js';
import { type FileInfo, manifestName, manifestPlace, openManifest } from './open.js';
import { isAllowed, resolveLines, type ResolveOptions, resolveRow } from './resolve.js';
import { parseRow } from './rows.js';
import { MAX_NAMES, TakenNames } from './taken-names.js';

const MAX_NOTE_LENGTH = 200;
const TOO_MANY = `a manifest may list ${MAX_NAMES.toLocaleString('en')} objects at most. Split it.`;
/** The limit on comments and repeats, so that a small gzip of endless ones is refused quickly. */
const MAX_IDLE_LINES = { atFirst: 50_000, perMember: 100 };
const TOO_IDLE = 'too many lines so far are comments or repeats. Remove them.';

/** Saved in the plan, so its field names are part of the stored format. */
export interface ManifestCursor extends LinePosition {
  form: FileInfo;
  layout: Layout;
  /** For an inventory: the data file that the position is in, counted from 0. */
  file?: number | undefined;
  /** Members from this bucket are named by key alone. Others get `@bucket/` in front. */
  home: string | undefined;
}

/** A file of lines: the manifest itself, or one of an inventory's data files. */
interface LineFile extends Pick<ManifestCursor, 'form' | 'file'> {
  name: string;
  lines: AsyncGenerator<Line>;
  layout: Layout | undefined;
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
  const options = { step, bucket, folder, keys, skipMissing: job.skipMissing };
  const names = new TakenNames();
  for await (const page of plannedEntries(step.workspace, plan)) {
    for (const entry of page) names.add(entry);
  }
  let home = from?.home ?? source.bucket;
  let idleLines = 0;

  async function* selectLines(
    { form, file, lines: unread, layout: known }: LineFile,
    where: (line: number) => string,
  ): AsyncGenerator<Selected<ManifestCursor>> {
    const [sample, lines] = await peek(joinQuoted(unread), SAMPLE_LINES);
    const layout = known ?? (await chooseLayout(sample, options));
    const resolved = resolveLines(lines, { ...options, layout, keys: keys ?? layout.keys });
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
        entry = names.claim(row.facts ? { ...wanted, fromInventory: true } : wanted);
        if (names.size > MAX_NAMES) throw new LineError(line, TOO_MANY);
        if (!entry) note = noteOf('repeat');
        else if (entry.name !== wanted.name) note = noteOf('renamed', entry.name);
      }
      if (!entry && row.ignoredAs !== 'delete-marker') idleLines++;
      if (idleLines > MAX_IDLE_LINES.atFirst + MAX_IDLE_LINES.perMember * names.size) {
        throw new LineError(line, TOO_IDLE);
      }
      const cursor = { form, layout, file, home, line, offset };
      yield { entries: entry ? [entry] : [], note, cursor };
    }
  }

  for await (const file of filesOf(source, from, options)) {
    const where = (line: number): string => `Line ${line} of ${file.name}: `;
    try {
      yield* selectLines(file, where);
    } catch (error) {
      if (!(error instanceof LineError)) throw error;
      throw new SelectionError('SOURCE_FAILED', where(error.line) + error.message);
    }
  }
}

async function* filesOf(
  source: ManifestSource,
  from: ManifestCursor | undefined,
  options: ResolveOptions,
): AsyncGenerator<LineFile> {
  const { form, ...content } = await openManifest(options.step, source, from);
  if ('lines' in content) {
    return yield { form, name: manifestName(source), lines: content.lines, layout: from?.layout };
  }
  // Whoever may write only inside the confined folder must not have files outside it read.
  const isInside = (place: Place): boolean =>
    typeof place !== 'string' && isAllowed(place, options);
  const manifest = manifestPlace(source);
  const { layout, files } = content.inventory;
  for (const [file, data] of files.entries()) {
    if (file < (from?.file ?? 0)) continue;
    const places = placesOf(data, manifest).filter((it) => isInside(it) || !isInside(manifest));
    const start = file === from?.file ? from : { line: 0, offset: 0 };
    const lines = readDataFile(options.step, data, places, start);
    yield { form, file, name: posix.basename(data.key), lines, layout };
  }
}

/** `report,final.txt` looks like a bucket and a key. If an object has that key, it is a list. */
async function chooseLayout(sample: Line[], options: ResolveOptions): Promise<Layout> {
  const { bucket } = options;
  const layout = detectLayout(sample, bucket);
  const first = sample.find(({ line }) => line > layout.headLines);
  const isGuess = layout.isListing || (layout.table && !layout.table.named);
  if (!first || !isGuess) return layout;
  const row = parseRow(first, { layout: { headLines: first.line }, bucket, keys: 'literal' });
  return (await resolveRow(row, first.line, options)) ? { headLines: 0 } : layout;
}
