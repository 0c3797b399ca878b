// Builds an archive job's task, for an API request or a schedule. `partwise/cdk` bundles this file.
import type { ArchiveJob } from '../../archive/job.js';
import { checkArchiveJob, checkFormat } from '../../archive/options.js';
import type { Settings } from '../context.js';
import { keyPrefixes } from '../keys.js';
import type { DatedArchive, Packing } from './options.js';
import type { JobRequest } from './record.js';

type ArchiveSettings = Pick<Settings, 'dataBucket' | 'allowReplace'>;

const DAY_MS = 86_400_000;
const DATE_FIELD = /\{(yyyy|mm|dd)\}/g;

/** The `task` of an archive job's record. Throws if an option is invalid. */
export function archiveTask(
  { dataBucket: bucket, allowReplace }: ArchiveSettings,
  source: ArchiveJob['source'],
  key: string,
  { storageClass, ...packing }: Packing,
): ArchiveJob {
  const params = storageClass && { StorageClass: storageClass };
  const task = { source, bucket, key, ...packing, params, ifNotExists: !allowReplace };
  checkArchiveJob(task);
  checkFormat(task);
  return task;
}

/** The job for the scheduled run that was due at `time`. It has no owner, so no caller can see it. */
export function prepareDatedArchive(
  settings: ArchiveSettings,
  { prefix, key: keyPattern, daysAgo = 1, ...packing }: DatedArchive,
  time: string,
): JobRequest {
  const day = new Date(Date.parse(time) - daysAgo * DAY_MS).toISOString();
  const fields = { yyyy: day.slice(0, 4), mm: day.slice(5, 7), dd: day.slice(8, 10) };
  const dated = (pattern: string): string =>
    pattern.replace(DATE_FIELD, (_, field: keyof typeof fields) => fields[field]);

  const key = dated(keyPattern);
  const source = { bucket: settings.dataBucket, prefix: dated(prefix) };
  return { kind: 'archive', owner: '', key, task: archiveTask(settings, source, key, packing) };
}

/** Throws for a schedule whose every run would fail, so that the error shows at synthesis. */
export function checkDatedArchive(archive: DatedArchive): void {
  const { prefix, key, daysAgo = 1 } = archive;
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
  prepareDatedArchive(
    { dataBucket: 'any', allowReplace: false },
    archive,
    new Date().toISOString(),
  );
}
