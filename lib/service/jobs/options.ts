// The options and limits of jobs. `partwise/cdk` imports this file, so keep it light: its code is
// bundled into that entry point, and its types may name only packages that users have installed.
import { isIP } from 'node:net';
import type { StorageClass } from '@aws-sdk/client-s3';
import { MiB } from '../../core/units.js';

/** For part buffers and prefetched objects. A part that is larger goes to the worker's disk. */
export const WORKER_BUDGET_BYTES = 256 * MiB;

const HOST_AND_PORT = /^(\[[\da-f:.]+\]|[^\s:/\\@?#*,[\]]+)(?::(\d{1,5}))?$/i;

/** What a job does. Each kind has a state machine and a worker. */
export type JobKind = 'import' | 'archive';

/** How an archive is packed. */
export interface Packing {
  /** Gzip a tar. Default: the key's ending chooses among tar, tar.gz, tar.zst and zip. */
  gzip?: boolean | undefined;
  /** The most bytes in a volume, before compression. Default: one volume. */
  volumeSize?: number | undefined;
  /** Leave out objects that are missing, changed or in cold storage. Default: fail. */
  skipMissing?: boolean | undefined;
  /** The storage class of the volumes. It does not apply to their indexes, which stay readable. */
  storageClass?: StorageClass | undefined;
}

/** An archive of one day's objects. `{yyyy}`, `{mm}` and `{dd}` stand for that day, in UTC. */
export interface DatedArchive extends Packing {
  /** In the data bucket, from `uploads/` on. Default: `uploads/`, which holds every caller's objects. */
  prefix?: string | undefined;
  /**
   * Selects only the objects that were uploaded on that day, and turns `skipMissing` on by default.
   * The schedule must then run every day. Default: whether `prefix` is left out.
   */
  byUploadDate?: boolean | undefined;
  /** Also from `uploads/` on. It needs the date, or each run would collide with the last. */
  key: string;
  /** Which day, counted back from the run. Default: 1, yesterday. */
  daysAgo?: number | undefined;
}

/** What a deployment lets its imports do. */
export interface ImportRules {
  /** Hosts that may be reached although they are not public, as `HOST` or `HOST:PORT`. */
  allowedHosts: string[];
  maxImportBytes: number;
}

/** How much of the account's Lambda concurrency jobs may take, and how many one caller may have. */
export interface JobLimits {
  maxWorkers: number;
  maxJobsPerCaller: number;
}

/** Four workers leave the API more than half of a new account's 10 concurrent executions. */
export const DEFAULT_LIMITS: JobLimits = { maxWorkers: 4, maxJobsPerCaller: 1000 };

/** Normalises an allow-list entry, `HOST` or `HOST:PORT`, to the spelling that `URL` gives it. */
export function allowedHostOf(text: string): string {
  const [, host, port] = HOST_AND_PORT.exec(isIP(text) === 6 ? `[${text}]` : text) ?? [];
  const hostname = host && URL.parse(`http://${host}`)?.hostname;
  if (hostname) return port ? `${hostname}:${Number(port)}` : hostname;
  throw new Error(`An allowed host is written HOST or HOST:PORT, not ${JSON.stringify(text)}.`);
}
