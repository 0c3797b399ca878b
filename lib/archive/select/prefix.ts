import { mapOrdered, REQUESTS_AHEAD } from '../../core/map-ordered.js';
import type { Objects } from '../../s3/read/objects.js';
import type { ArchiveJob, PrefixSource } from '../job.js';
import type { Step } from '../work/step.js';
import { type Entry, entryOf, isOwn, type Selected } from './entry.js';

export interface ListingCursor {
  /** What names are relative to. */
  folder: string;
  /** Absent at the end. */
  token: string | undefined;
}

/** Selects the objects under a prefix, a page at a time. */
export async function* selectPrefix(
  { objects, context }: Step,
  job: ArchiveJob,
  source: PrefixSource,
  from: ListingCursor | undefined,
): AsyncGenerator<Selected<ListingCursor>> {
  if (from && !from.token) return;
  const { bucket, prefix } = source;
  const isOther = ({ key }: { key: string }): boolean => !isOwn(job, context.work, { bucket, key });
  const folder = from?.folder ?? (await folderOf(objects, source, isOther));

  let token = from?.token;
  do {
    const page = await objects.in(bucket).list(prefix, { token });
    const entries: Entry[] = [];
    const found = mapOrdered(
      page.objects.filter(isOther),
      { count: REQUESTS_AHEAD },
      async (listed) => {
        const { key } = listed;
        // Only the object itself can say whether it has been restored.
        const facts = listed.cold ? await objects.head({ bucket, key }) : listed;
        // A key beside the folder can have come only since the folder was chosen.
        const path = key.startsWith(folder) ? key.slice(folder.length) : `../${key}`;
        return entryOf(job, { bucket, key, path, facts });
      },
    );
    for await (const entry of found) entries.push(entry);
    token = page.token;
    yield { entries, cursor: { folder, token } };
  } while (token);
}

/** `logs` stands for `logs/` if all that it selects lies there. Otherwise names keep `logs`. */
async function folderOf(
  objects: Objects,
  { bucket, prefix }: PrefixSource,
  isOther: (object: { key: string }) => boolean,
): Promise<string> {
  const parent = prefix.slice(0, prefix.lastIndexOf('/') + 1);
  if (parent === prefix) return prefix;
  const folder = `${prefix}/`;
  // Keys are listed in order, so any that lie beside the folder come first or after its last.
  const ends = await Promise.all([
    objects.in(bucket).list(prefix),
    objects.in(bucket).list(prefix, { after: `${folder}\u{10FFFF}` }),
  ]);
  const keys = ends.flatMap((page) => page.objects).filter(isOther);
  return keys.every(({ key }) => key.startsWith(folder)) ? folder : parent;
}
