// The replies that `partwise/client` hands to its users. Their types must not need zod, which users lack.

/** One entry of `GET /objects`. */
export interface ListedObject {
  name: string;
  size: number;
  /** In ISO 8601. */
  lastModified: string;
}

/** The object that a job created. The fields after `size` are an archive's. */
export interface JobResult {
  bucket: string;
  key: string;
  size: number;
  indexKey?: string;
  members?: number;
  skipped?: number;
  [field: string]: unknown;
}

export interface SucceededJob {
  state: 'succeeded';
  bytes: number;
  result: JobResult;
}

/** The reply to `GET` and `DELETE /jobs/{id}`. `bytes` counts what the job has stored. */
export type JobStatus =
  | { state: 'running'; bytes: number; queued?: true }
  | { state: 'cancelled'; bytes: number }
  | { state: 'failed'; bytes: number; error: string }
  | SucceededJob;
