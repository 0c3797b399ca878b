import type { S3Client } from '@aws-sdk/client-s3';
import { Bucket } from '../s3/bucket.js';
import { withRetries } from '../s3/request/retrying-client.js';

/** The settings of a deployment. */
export interface Settings {
  /** Where finished objects go. */
  dataBucket: string;
  /** Where the state of uploads and their staged chunks are kept. */
  workBucket: string;
  /** Whether an upload may replace an object that exists. */
  allowReplace: boolean;
  /** The longest tus upload. */
  maxTusBytes: number;
  /** The longest upload that a browser sends straight to S3. */
  maxDirectBytes: number;
  /** From an upload's start to its expiry. The buckets' lifecycle rules must outlast it. */
  uploadLifeSeconds: number;
  /** The address at which clients reach the API, without a slash at the end. */
  publicUrl?: string;
}

/** All that one request or one sweep works with. Nothing else is carried from one to the next. */
export interface ServiceContext {
  readonly settings: Settings;
  readonly client: S3Client;
  readonly data: Bucket;
  readonly work: Bucket;
  /** Aborts when time is up. */
  readonly signal: AbortSignal;
  /** Milliseconds since the epoch. */
  readonly now: () => number;
  /** What has been achieved so far, for metrics. */
  readonly tally: { bytesReceived: number; uploadsCompleted: number };
}

/** A request has 30 s and a client that tries again, so a long outage is not ridden out here. */
export const retryPolicy = { retry: { attempts: 3, maxDelayMs: 500 }, stallTimeoutMs: 10_000 };

/** Opens both buckets until `signal` aborts. */
export function openServiceContext({
  settings,
  client,
  signal,
  now = Date.now,
}: Pick<ServiceContext, 'settings' | 'client' | 'signal'> & {
  now?: () => number;
}): ServiceContext {
  const s3 = withRetries({ client, signal, ...retryPolicy });
  return {
    settings,
    client,
    data: new Bucket(s3, settings.dataBucket),
    work: new Bucket(s3, settings.workBucket),
    signal,
    now,
    tally: { bytesReceived: 0, uploadsCompleted: 0 },
  };
}
