// The types of `partwise/cdk` lead here, so this file may import only what its users have installed.
import type { StorageClass } from '@aws-sdk/client-s3';

/** What a job does. Each kind has a state machine and a worker. */
export type JobKind = 'import' | 'archive';

/** How an archive is packed. */
export interface Packing {
  /** Default: whether the key ends in `.gz` or `.tgz`. */
  gzip?: boolean | undefined;
  /** The most bytes of tar in a volume. Default: one volume. */
  volumeSize?: number | undefined;
  /** Leave out objects that are missing, changed or cold. Default: fail. */
  skipMissing?: boolean | undefined;
  /** Of the volumes. Their indexes stay readable. */
  storageClass?: StorageClass | undefined;
}

/** An archive of one day's objects. `{yyyy}`, `{mm}` and `{dd}` stand for that day, in UTC. */
export interface DatedArchive extends Packing {
  /** In the data bucket, from `uploads/` on. */
  prefix: string;
  /** Likewise. It needs the date, or each run would meet the last one's archive. */
  key: string;
  /** Which day, counted back from the run. Default: 1, yesterday. */
  daysAgo?: number | undefined;
}
