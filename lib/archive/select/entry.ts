import type { ObjectName } from '../../s3/address.js';
import type { ObjectFacts } from '../../s3/read/head.js';
import { UnavailableError } from '../failures.js';
import type { ArchiveJob, ManifestNote, WorkPlace } from '../job.js';
import { isWrittenBy, memberName } from '../names.js';
import { WORK_FILE_PREFIX } from '../work/files.js';
import type { Entry } from '../work/plan.js';

/** Some entries, and the JSON cursor from which a later run selects those that follow. */
export interface Selected<Cursor> {
  entries: Entry[];
  cursor: Cursor;
  note?: LineNote | undefined;
}

/** Why a manifest's line gave no member, or one of another name. */
export type LineNote = Pick<ManifestNote, 'kind'> & ManifestNote['first'][number];

/** An object that was asked for. It has no `facts` if it does not exist. */
export interface Found extends ObjectName {
  /** Its name in the archive, before that is made safe. */
  path: string;
  facts: ObjectFacts | undefined;
}

/** Throws for an object that is missing or cold, unless the job skips those. */
export function entryOf(job: ArchiveJob, { path, facts, ...object }: Found, where = ''): Entry {
  const { size = 0, etag = '', modifiedSeconds = 0, cold } = facts ?? {};
  const entry = { name: memberName(path, size), ...object, size, etag, modifiedSeconds };
  if (facts && !cold) return entry;
  const reason = facts ? 'cold' : 'missing';
  if (!job.skipMissing) throw new UnavailableError({ ...object, reason }, where);
  return { ...entry, skipped: reason };
}

/** Extracting the folder `a/` would silently remove the file `a`, so it becomes the file `a/%`. */
export function besideFile(entry: Entry, isFile: (name: string) => boolean): Entry {
  const { name } = entry;
  return name.endsWith('/') && isFile(name.slice(0, -1)) ? { ...entry, name: `${name}%` } : entry;
}

/** Whether the job itself writes this object, which must then not go into the archive. */
export function isOutput(job: ArchiveJob, work: WorkPlace, { bucket, key }: ObjectName): boolean {
  if (bucket === job.bucket && isWrittenBy(job.key, job.volumeSize !== undefined, key)) return true;
  if (typeof work === 'string') return false;
  return bucket === work.bucket && key.startsWith(work.prefix + WORK_FILE_PREFIX);
}
