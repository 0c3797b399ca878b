import type { ArchiveJob } from '../../archive/job.js';
import type { Packing } from './options.js';

/** What an archive's record asks for. */
export function archiveTask(
  { dataBucket, allowReplace }: { dataBucket: string; allowReplace: boolean },
  source: ArchiveJob['source'],
  key: string,
  { storageClass, ...packing }: Packing,
): ArchiveJob {
  const params = storageClass && { StorageClass: storageClass };
  return { source, bucket: dataBucket, key, ...packing, params, ifNotExists: !allowReplace };
}
