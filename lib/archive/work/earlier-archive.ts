// What an earlier archive has left at a job's keys.
import { ifUnreadable } from '../../s3/read/head.js';
import type { Objects } from '../../s3/read/objects.js';
import { plannedFormat } from '../formats/archive-format.js';
import type { ArchiveJob } from '../job.js';
import { indexKeyOf, volumeKeyOf } from '../names.js';
import type { Plan } from './plan.js';

const MAX_LEFTOVERS = 10;

/** Whether the job would replace anything. If the store will not tell, it may. */
export async function hasEarlierArchive(objects: Objects, job: ArchiveJob): Promise<boolean> {
  if (job.ifNotExists) return false;
  const keys = [
    job.volumeSize === undefined ? job.key : volumeKeyOf(job.key, 1),
    indexKeyOf(job.key),
  ];
  const heads = keys.map((key) => objects.in(job.bucket).head(key).catch(ifUnreadable));
  return (await Promise.all(heads)).some(Boolean);
}

/** The first of the earlier archive's volumes that a job with this many has not replaced. */
export async function findLeftovers(
  objects: Objects,
  job: ArchiveJob,
  plan: Plan,
): Promise<string[]> {
  const exists = async (key: string): Promise<boolean> =>
    typeof (await objects.in(job.bucket).head(key).catch(ifUnreadable)) === 'object';
  const isSplit = job.volumeSize !== undefined;
  const keys = isSplit && (await exists(job.key)) ? [job.key] : [];
  const format = plannedFormat(job, plan).name;
  // A tar that an earlier release wrote under a key such as a.zip has volumes of other names.
  for (const earlier of new Set([format, 'tar'] as const)) {
    const keyOf = (volume: number): string => volumeKeyOf(job.key, volume, earlier);
    const isOurs = keyOf(1) === volumeKeyOf(job.key, 1, format);
    if (isOurs && earlier !== format) break;
    let volume = isSplit && isOurs ? plan.volumes + 1 : 1;
    while (keys.length < MAX_LEFTOVERS && (await exists(keyOf(volume)))) keys.push(keyOf(volume++));
  }
  return keys;
}
