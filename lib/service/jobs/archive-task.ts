// Builds an archive job's task, for an API request or a schedule. `partwise/cdk` bundles this file.
import type { ArchiveJob } from '../../archive/job.js';
import { checkArchiveJob, checkFormat } from '../../archive/options.js';
import { STORAGE_CLASSES } from '../../protocol/storage-classes.js';
import { checkValue, oneOf } from '../../upload/rules.js';
import type { Settings } from '../context.js';
import type { Packing } from './options.js';

export type ArchiveSettings = Pick<Settings, 'dataBucket' | 'allowReplace'>;

/** The `task` of an archive job's record. Throws if an option is invalid. */
export function archiveTask(
  { dataBucket: bucket, allowReplace }: ArchiveSettings,
  source: ArchiveJob['source'],
  key: string,
  { storageClass, ...packing }: Packing,
): ArchiveJob {
  if (storageClass !== undefined) checkValue('storageClass', storageClass, oneOf(STORAGE_CLASSES));
  const params = storageClass && { StorageClass: storageClass };
  const task = { source, bucket, key, ...packing, params, ifNotExists: !allowReplace };
  checkArchiveJob(task);
  checkFormat(task);
  return task;
}
