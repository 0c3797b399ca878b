import { mapOrdered, peek, REQUESTS_AHEAD } from '../../../core/map-ordered.js';
import { SelectionError } from '../../failures.js';
import type { ArchiveJob, ManifestSource } from '../../job.js';
import type { Step } from '../../work/step.js';
import { entryOf, isOutput, type Selected } from '../entry.js';
import { detectLayout, type Layout, SAMPLE_LINES } from './layout.js';
import { type Line, LineError, type LinePosition } from './lines.js';
import { type FileInfo, manifestName, openManifest } from './open.js';
import { type ResolveOptions, resolveRow } from './resolve.js';
import { parseRow } from './rows.js';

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
  from: ManifestCursor | undefined,
): AsyncGenerator<Selected<ManifestCursor>> {
  const { bucket = job.bucket, prefix, keys } = source;
  const folder = prefix && !prefix.endsWith('/') ? `${prefix}/` : prefix;
  const options = { objects: step.objects, bucket, folder, keys };
  const where = (line: number): string => `Line ${line} of ${manifestName(source)}: `;

  try {
    const { form, lines: unread } = await openManifest(step, source, from);
    const [sample, lines] = await peek(unread, SAMPLE_LINES);
    const layout = from?.layout ?? (await chooseLayout(sample, options));
    const resolved = mapOrdered(lines, { count: REQUESTS_AHEAD }, async (line) => {
      const row = parseRow(line, { layout, bucket, keys });
      return { ...line, row, object: await resolveRow(row, line.line, options) };
    });

    let home = from?.home ?? source.bucket;
    for await (const { line, offset, row, object } of resolved) {
      const entries = [];
      if (object && !isOutput(job, step.context.work, object)) {
        home ??= object.bucket;
        const path =
          (object.bucket === home ? '' : `@${object.bucket}/`) +
          object.key.slice(folder?.length) +
          (row.superseded ? `.~${object.versionId}~` : '');
        entries.push(entryOf(job, { ...object, path }, where(line)));
      }
      yield { entries, cursor: { form, layout, home, line, offset } };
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
