import { ListMultipartUploadsCommand } from '@aws-sdk/client-s3';
import { sizeOfParts } from '../engine/store.js';
import { listablePrefix } from './directory-buckets.js';
import { nextMarker } from './paging.js';
import { hasStatus } from './request/failures.js';
import type { RetryingClient } from './request/retrying-client.js';
import { abortUpload, listParts } from './write/multipart.js';

/** Names one multipart upload. */
export interface UploadName {
  bucket: string;
  key: string;
  uploadId: string;
}

/** A multipart upload that was neither completed nor aborted. Its parts are billed. */
export interface UnfinishedUpload extends UploadName {
  startedAt: Date;
}

/** Every unfinished upload whose key starts with `prefix`. */
export async function listUnfinished(
  s3: RetryingClient,
  bucket: string,
  prefix: string,
): Promise<UnfinishedUpload[]> {
  // No EncodingType: Ceph then encodes the keys without saying so, and other stores ignore it.
  const query = { Bucket: bucket, Prefix: listablePrefix(bucket, prefix) };
  const uploads: UnfinishedUpload[] = [];
  for (let markers = {}; ;) {
    const page = await s3.send(() => new ListMultipartUploadsCommand({ ...query, ...markers }));
    // An upload without a date counts as new, so that it is never aborted for its age.
    for (const { Key = '', UploadId = '', Initiated = new Date() } of page.Uploads ?? []) {
      uploads.push({ bucket, key: Key, uploadId: UploadId, startedAt: Initiated });
    }
    if (!page.IsTruncated) return uploads.filter(({ key }) => key.startsWith(prefix));
    markers = nextMarker(markers, {
      KeyMarker: page.NextKeyMarker,
      UploadIdMarker: page.NextUploadIdMarker,
    });
  }
}

/** Counts an upload's parts. They are `hidden` without permission or without its customer key. */
export async function measureUnfinished(
  { client, run }: RetryingClient,
  upload: UploadName,
): Promise<{ parts: number; bytes: number } | 'ended' | 'hidden'> {
  try {
    const parts = await run((it) => listParts({ client, ...upload }, upload.uploadId, it));
    return parts ? { parts: parts.length, bytes: sizeOfParts(parts) } : 'ended';
  } catch (error) {
    if (hasStatus(error, 400, 403)) return 'hidden';
    throw error;
  }
}

/** Discards an upload's parts. One that has ended meanwhile is no failure. */
export async function abortUnfinished(
  { client, run }: RetryingClient,
  upload: UploadName,
): Promise<void> {
  await run((attempt) => abortUpload({ client, ...upload }, upload.uploadId, attempt));
}
