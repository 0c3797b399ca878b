import { mapOrdered, peek, REQUESTS_AHEAD } from '../../../core/map-ordered.js';
import { SelectionError } from '../../failures.js';
import type { ArchiveJob, ManifestSource } from '../../job.js';
import type { Step } from '../../work/step.js';
import { entryOf, isOwn, type Selected } from '../entry.js';
import { type Layout, layoutOf, SAMPLE_LINES } from './layout.js';
import { type Line, LineFlaw, type Place } from './lines.js';
import { type Form, manifestName, openManifest } from './open.js';
import { resolve, type ResolveOptions } from './resolve.js';
import { rowOf } from './rows.js';

export interface ManifestCursor extends Place {
  form: Form;
  layout: Layout;
  /** The bucket whose objects are named by their keys alone. */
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
  const folder = prefix && !prefix.endsWith('/') ? `${prefix}/` : (prefix ?? '');
  const bounds = prefix === undefined ? undefined : { bucket, folder };
  const options = { objects: step.objects, bounds, decided: keys !== undefined };
  const where = (line: number): string => `Line ${line} of ${manifestName(source)}: `;

  try {
    const { form, lines: unread } = await openManifest(step, source, from);
    const [sample, lines] = await peek(unread, SAMPLE_LINES);
    const layout = from?.layout ?? (await chooseLayout(sample, bucket, options));
    const resolved = mapOrdered(lines, { count: REQUESTS_AHEAD }, async (line) => {
      const row = rowOf(line, { layout, bucket, keys });
      return { ...line, row, object: await resolve(row, line.line, options) };
    });

    let home = from?.home ?? source.bucket;
    for await (const { line, offset, row, object } of resolved) {
      const entries = [];
      if (object && !isOwn(job, step.context.work, object)) {
        home ??= object.bucket;
        const path =
          (object.bucket === home ? '' : `@${object.bucket}/`) +
          object.key.slice(folder.length) +
          (row.superseded ? `.~${object.versionId}~` : '');
        entries.push(entryOf(job, { ...object, path }, where(line)));
      }
      yield { entries, cursor: { form, layout, home, line, offset } };
    }
  } catch (error) {
    if (!(error instanceof LineFlaw)) throw error;
    throw new SelectionError('SOURCE_FAILED', where(error.line) + error.message);
  }
}

/** `report,final.txt` looks like a bucket and a key. If an object has that very key, it is a list. */
async function chooseLayout(
  sample: Line[],
  bucket: string,
  options: ResolveOptions,
): Promise<Layout> {
  const layout = layoutOf(sample, bucket);
  const first = sample.find(({ line }) => line > layout.headLines);
  if (!first || !layout.table || layout.table.named) return layout;
  const row = rowOf(first, { layout: { headLines: first.line }, bucket, keys: 'literal' });
  return (await resolve(row, first.line, options)) ? { headLines: 0 } : layout;
}
