// What an earlier archive has left at a job's keys.
import { ifUnreadable } from '../../s3/read/head.js';
import type { Objects } from '../../s3/read/objects.js';
import { type FormatName, plannedFormat } from '../formats/archive-format.js';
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

/** The first of the earlier archive's volumes that the job has not replaced. */
export async function findLeftovers(
  objects: Objects,
  job: ArchiveJob,
  plan: Plan,
): Promise<string[]> {
  const exists = async (key: string): Promise<boolean> =>
    typeof (await objects.in(job.bucket).head(key).catch(ifUnreadable)) === 'object';
  const isSplit = job.volumeSize !== undefined;
  const keys = isSplit && (await exists(job.key)) ? [job.key] : [];
  async function addFrom(volume: number, format: FormatName): Promise<void> {
    for (; keys.length < MAX_LEFTOVERS; volume++) {
      const key = volumeKeyOf(job.key, volume, format);
      if (!(await exists(key))) return;
      keys.push(key);
    }
  }
  const { name } = plannedFormat(job, plan);
  await addFrom(isSplit ? plan.volumes + 1 : 1, name);
  // A tar that an earlier release wrote under such a key has volumes of other names.
  if (name === 'zip' || name === 'tar.zst') await addFrom(1, 'tar');
  return keys;
}
