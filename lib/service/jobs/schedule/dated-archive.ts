// Scheduled archives: which objects a run selects. `partwise/cdk` bundles this file.
import type { ArchiveJob } from '../../../archive/job.js';
import { isWrittenBy } from '../../../archive/names.js';
import { keyPrefixes } from '../../keys.js';
import { type ArchiveSettings, archiveTask } from '../archive-task.js';
import type { DatedArchive } from '../options.js';
import type { JobRequest } from '../record.js';

export const DAY_MS = 86_400_000;
const DATE_FIELD = /\{(yyyy|mm|dd)\}/g;

/** Narrows a prefix to the objects of one day. */
export interface UploadDay {
  startMs: number;
  /** The schedule's `key`, with its date fields. */
  keyPattern: string;
}

/** The `task` of an archive job's record. */
export type ArchiveTask = ArchiveJob & { day?: UploadDay };

/** The job for the scheduled run that was due at `time`. It has no owner, so no caller can see it. */
export function prepareDatedArchive(
  settings: ArchiveSettings,
  archive: DatedArchive,
  time: string,
): JobRequest {
  const { prefix, key: keyPattern, daysAgo, byUploadDate, ...packing } = withDefaults(archive);
  const startMs = (Math.floor(Date.parse(time) / DAY_MS) - daysAgo) * DAY_MS;
  const date = new Date(startMs).toISOString();
  const fields = { yyyy: date.slice(0, 4), mm: date.slice(5, 7), dd: date.slice(8, 10) };
  const dated = (pattern: string): string =>
    pattern.replace(DATE_FIELD, (_, field: keyof typeof fields) => fields[field]);

  const key = dated(keyPattern);
  const source = { bucket: settings.dataBucket, prefix: dated(prefix) };
  // One caller who replaces or deletes an object at night must not fail everyone's archive.
  if (byUploadDate) packing.skipMissing ??= true;
  const task: ArchiveTask = archiveTask(settings, source, key, packing);
  if (byUploadDate) task.day = { startMs, keyPattern };
  return { kind: 'archive', owner: '', key, task };
}

/** Throws for a schedule whose every run would fail, so that the error shows at synthesis. */
export function checkDatedArchive(archive: DatedArchive): void {
  const { prefix, key, daysAgo, byUploadDate } = withDefaults(archive);
  for (const [name, pattern] of Object.entries({ prefix, key })) {
    if (!pattern.startsWith(keyPrefixes.data) || /[{}]/.test(pattern.replace(DATE_FIELD, ''))) {
      const rule = `start with ${keyPrefixes.data}, and have only {yyyy}, {mm} and {dd} in braces`;
      throw new Error(`A scheduled archive's ${name} must ${rule}: ${JSON.stringify(pattern)}.`);
    }
  }
  if (!key.match(DATE_FIELD)) throw new Error("A scheduled archive's key needs the date in it.");
  if (!Number.isInteger(daysAgo) || daysAgo < 0) {
    throw new Error('daysAgo must be a whole number, 0 or more.');
  }
  if (byUploadDate && (daysAgo === 0 || prefix.match(DATE_FIELD))) {
    throw new Error('byUploadDate needs a prefix without a date, and a daysAgo of 1 or more.');
  }
  const settings = { dataBucket: 'any', allowReplace: false };
  prepareDatedArchive(settings, archive, new Date().toISOString());
}

/** Tells whether some run of the schedule writes a key: an archive, a volume or an index. */
export function outputsOf(keyPattern: string, inVolumes: boolean): (key: string) => boolean {
  const end = keyPattern.lastIndexOf('}') + 1;
  const literal = keyPattern.slice(0, end).replace(/[\\^$.*+?()[\]|]/g, '\\$&');
  const start = new RegExp(`^${literal.replace(DATE_FIELD, (_, it) => `\\d{${it.length}}`)}`);
  return (key) => {
    const [dated] = start.exec(key) ?? [];
    return dated !== undefined && isWrittenBy(dated + keyPattern.slice(end), inVolumes, key);
  };
}

function withDefaults(archive: DatedArchive): DatedArchive & { prefix: string; daysAgo: number } {
  const { prefix, daysAgo = 1, byUploadDate = prefix === undefined } = archive;
  return { ...archive, prefix: prefix ?? keyPrefixes.data, daysAgo, byUploadDate };
}
