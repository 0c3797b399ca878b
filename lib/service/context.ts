import type { S3Client } from '@aws-sdk/client-s3';
import type { BeforeUploadEvent } from '../protocol/before-upload.js';
import { Bucket } from '../s3/bucket.js';
import { withRetries } from '../s3/request/retrying-client.js';
import { ProgressStore } from './jobs/progress.js';
import { JobQuota } from './jobs/quota.js';
import { JobStore } from './jobs/record.js';
import { WorkerSlots } from './jobs/slots.js';
import { MultipartRequests } from './uploads/multipart.js';
import type { PieceCache } from './uploads/piece-cache.js';
import { Staging } from './uploads/staging.js';
import { UploadStateStore } from './uploads/state-store.js';

/** The settings of a deployment. */
export interface Settings {
  /** Where finished objects go. */
  dataBucket: string;
  /** Where the state of uploads and their staged chunks are kept. */
  workBucket: string;
  /** Whether an upload may replace an object that exists. */
  allowReplace: boolean;
  /** Whether a caller may read and list its objects. */
  allowRead: boolean;
  /** Whether a caller may delete its objects. */
  allowDelete: boolean;
  /** The longest tus upload. */
  maxTusBytes: number;
  /** The longest upload that a browser sends straight to S3. */
  maxDirectBytes: number;
  /** From an upload's start to its expiry. The buckets' lifecycle rules must outlast it. */
  uploadLifeSeconds: number;
  /** The address at which clients reach the API, without a slash at the end. */
  publicUrl?: string;
}

/** Calls the operator's function, and resolves with whatever it returns. It always settles. */
export type BeforeUpload = (event: BeforeUploadEvent, signal: AbortSignal) => Promise<unknown>;

/** What outlasts an invocation. No result depends on which instance serves a request. */
export interface Instance {
  settings: Settings;
  client: S3Client;
  beforeUpload?: BeforeUpload;
  pieceCache?: PieceCache;
  now?: () => number;
}

/** Everything that one Lambda invocation works with. All lasting state is in the two buckets. */
export interface ServiceContext {
  readonly settings: Settings;
  readonly client: S3Client;
  readonly data: Bucket;
  readonly work: Bucket;
  readonly uploads: UploadStateStore;
  readonly staging: Staging;
  readonly multipart: MultipartRequests;
  readonly jobs: JobStore;
  readonly progress: ProgressStore;
  readonly quota: JobQuota;
  readonly slots: WorkerSlots;
  readonly beforeUpload?: BeforeUpload;
  /** Aborts when the invocation's time is up. */
  readonly signal: AbortSignal;
  /** Milliseconds since the epoch. */
  readonly now: () => number;
  /** Counted during the invocation, then logged and published. */
  readonly metrics: { bytesReceived: number; uploadsCompleted: number };
}

/** Few retries: an API request has only 30 s, and its client retries through a long outage. */
export const retryPolicy = { retry: { attempts: 3, maxDelayMs: 500 }, stallTimeoutMs: 10_000 };

/** Every S3 request made through the context ends when `signal` aborts. */
export function openServiceContext(
  { settings, client, beforeUpload, pieceCache, now = Date.now }: Instance,
  signal: AbortSignal,
): ServiceContext {
  const s3 = withRetries({ client, signal, ...retryPolicy });
  const data = new Bucket(s3, settings.dataBucket);
  const work = new Bucket(s3, settings.workBucket);
  const jobs = new JobStore(work);
  return {
    settings,
    client,
    data,
    work,
    uploads: new UploadStateStore(work, now),
    staging: new Staging(work, pieceCache),
    multipart: new MultipartRequests(data, settings.allowReplace),
    jobs,
    progress: new ProgressStore(work),
    quota: new JobQuota(work, jobs, now),
    slots: new WorkerSlots(work, now),
    beforeUpload,
    signal,
    now,
    metrics: { bytesReceived: 0, uploadsCompleted: 0 },
  };
}
