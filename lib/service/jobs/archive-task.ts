import { checkArchiveJob } from '../../archive/options.js';
import type { Settings } from '../context.js';
import { keyPrefixes } from '../keys.js';
import { archiveTask } from './packing.js';
import type { JobRequest } from './requests.js';
import type { DatedArchive } from './options.js';

const DAY_MS = 86_400_000;
const DATE_FIELD = /\{(yyyy|mm|dd)\}/g;

/** The job for the run that was due at `time`. It has no owner, so no caller can see it. */
export function orderDated(
  settings: Pick<Settings, 'dataBucket' | 'allowReplace'>,
  { prefix, key: keyPattern, daysAgo = 1, ...packing }: DatedArchive,
  time: string,
): JobRequest {
  const day = new Date(Date.parse(time) - daysAgo * DAY_MS).toISOString();
  const fields = { yyyy: day.slice(0, 4), mm: day.slice(5, 7), dd: day.slice(8, 10) };
  const dated = (pattern: string): string =>
    pattern.replace(DATE_FIELD, (_, field: keyof typeof fields) => fields[field]);

  const key = dated(keyPattern);
  const source = { bucket: settings.dataBucket, prefix: dated(prefix) };
  const task = archiveTask(settings, source, key, packing);
  checkArchiveJob(task);
  return { kind: 'archive', owner: '', key, task };
}

/** Throws for a schedule that could only fail, so that it does so when it is deployed. */
export function checkDated(archive: DatedArchive): void {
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
  orderDated({ dataBucket: 'any', allowReplace: false }, archive, new Date().toISOString());
}
