import { mapOrdered, REQUESTS_AHEAD } from '../../core/map-ordered.js';
import type { Bucket, Listing } from '../../s3/bucket.js';
import { isDirectoryBucket } from '../../s3/directory-buckets.js';
import type { ArchiveJob, PrefixSource } from '../job.js';
import type { Entry } from '../work/plan.js';
import type { Step } from '../work/step.js';
import { besideFile, entryOf, isOutput, type Selected } from './entry.js';

export interface ListingCursor {
  /** Member names are relative to this. */
  folder: string;
  /** Absent at the end. */
  token: string | undefined;
  /** The names so far with which the latest one starts. Only these can still meet their folder. */
  stems?: string[];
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
  const isSource = ({ key }: { key: string }): boolean =>
    !isOutput(job, context.work, { bucket, key });
  const folder = from?.folder ?? (await folderOf(objects.in(bucket), prefix, isSource));

  async function entryFor(listed: Listing['objects'][number]): Promise<Entry> {
    const { key } = listed;
    // A listing does not say whether a cold object has been restored. HeadObject does.
    const facts = listed.cold ? await objects.head({ bucket, key }) : listed;
    // A key outside the folder must have been written after the folder was chosen.
    const path = key.startsWith(folder) ? key.slice(folder.length) : `../${key}`;
    return entryOf(job, { bucket, key, path, facts });
  }

  let { token, stems = [] } = from ?? {};
  do {
    const page = await objects.in(bucket).list(prefix, { token });
    const entries: Entry[] = [];
    const wanted = page.objects.filter((it) => isSource(it) && (context.include?.(it) ?? true));
    const found = mapOrdered(wanted, { count: REQUESTS_AHEAD }, entryFor);
    for await (const entry of found) {
      entries.push(besideFile(entry, (name) => stems.includes(name)));
      stems = [...stems.filter((it) => entry.name.startsWith(it)), entry.name];
    }
    token = page.token;
    yield { entries, cursor: { folder, token, stems } };
  } while (token);
}

/** For the prefix `logs`: `logs/` if every selected key is in that folder, or else its parent. */
async function folderOf(
  bucket: Bucket,
  prefix: string,
  isOther: (object: { key: string }) => boolean,
): Promise<string> {
  const parent = prefix.slice(0, prefix.lastIndexOf('/') + 1);
  if (parent === prefix) return prefix;
  const folder = `${prefix}/`;
  if (isDirectoryBucket(bucket.name)) {
    // Its keys are listed in no order, so every one must be seen.
    for await (const page of bucket.pages(prefix)) {
      if (page.filter(isOther).some(({ key }) => !key.startsWith(folder))) return parent;
    }
    return folder;
  }
  // Keys are listed in order, so any outside the folder come first, or after the folder's last.
  const after = `${folder}\u{10FFFF}`;
  const ends = await Promise.all([bucket.list(prefix), bucket.list(prefix, { after })]);
  const keys = ends.flatMap((page) => page.objects).filter(isOther);
  return keys.every(({ key }) => key.startsWith(folder)) ? folder : parent;
}
