import { ListMultipartUploadsCommand, ListPartsCommand, type Part } from '@aws-sdk/client-s3';
import { mapLimited } from '../core/limiter.js';
import { sizeOfParts } from '../engine/store.js';
import { isDirectoryBucket, listablePrefix } from './directory-buckets.js';
import { nextMarker } from './paging.js';
import { hasStatus, ifAbsent } from './request/failures.js';
import type { Tuning } from './request/fast-path.js';
import type { RetryingClient } from './request/retrying-client.js';
import { send } from './request/send.js';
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

/** An upload as a listing gives it. SeaweedFS gives no date. */
type ListedUpload = UploadName & { startedAt: Date | undefined };

/** Every unfinished upload whose key starts with `prefix`. */
export async function listUnfinished(
  s3: RetryingClient,
  bucket: string,
  prefix: string,
): Promise<UnfinishedUpload[]> {
  const { uploads, server } = await listUploads(s3, bucket, prefix);
  // MinIO takes a prefix for a whole key. With none, it lists the uploads of all its buckets.
  const doubtful = new Set(!prefix && server === 'MinIO' ? uploads : []);
  // A proxy may hide its name, so any store but S3 is asked again unless it matched a longer key.
  const mayBeMinio = server !== 'AmazonS3' && !isDirectoryBucket(bucket);
  if (prefix && mayBeMinio && uploads.every(({ key }) => key === prefix)) {
    const all = await listUploads(s3, bucket, '').catch(ifRefused);
    for (const upload of all?.uploads ?? []) {
      if (upload.key !== prefix && upload.key.startsWith(prefix)) doubtful.add(upload);
    }
  }
  const checked = await mapLimited(new Set([...uploads, ...doubtful]), async (upload) => {
    const first = doubtful.has(upload) || !upload.startedAt ? await firstPartOf(s3, upload) : {};
    // An upload without any date counts as new, so that it is never aborted for its age.
    return first && { ...upload, startedAt: upload.startedAt ?? first.LastModified ?? new Date() };
  });
  return checked.filter((upload) => upload !== undefined);
}

/** The listing as the store gives it, and the store's `Server` header. */
async function listUploads(
  { client, run }: RetryingClient,
  bucket: string,
  prefix: string,
): Promise<{ uploads: ListedUpload[]; server: string | undefined }> {
  const uploads: ListedUpload[] = [];
  let server: string | undefined;
  const tuning: Tuning = { onHeaders: (headers) => (server = headers.server) };
  for (let markers = {}; ;) {
    // No EncodingType: Ceph then encodes the keys without saying so, and other stores ignore it.
    const input = { Bucket: bucket, Prefix: listablePrefix(bucket, prefix), ...markers };
    const page = await run((attempt) =>
      send(client, new ListMultipartUploadsCommand(input), attempt, tuning),
    ).catch(ifNoUploads);
    for (const { Key = '', UploadId = '', Initiated } of page?.Uploads ?? []) {
      if (!Key.startsWith(prefix)) continue;
      uploads.push({ bucket, key: Key, uploadId: UploadId, startedAt: Initiated });
    }
    if (!page?.IsTruncated) return { uploads, server };
    markers = nextMarker(markers, {
      KeyMarker: page.NextKeyMarker,
      UploadIdMarker: page.NextUploadIdMarker,
    });
  }
}

/** Nothing if the bucket has no such upload. Empty if it has no part, or its parts are hidden. */
function firstPartOf(s3: RetryingClient, upload: UploadName): Promise<Part | undefined> {
  const input = { Bucket: upload.bucket, Key: upload.key, UploadId: upload.uploadId, MaxParts: 1 };
  return s3
    .send(() => new ListPartsCommand(input))
    .catch(ifRefused)
    .then((page) => page?.Parts?.[0] ?? {}, ifAbsent);
}

/** For a `catch`: rclone answers NoSuchUpload for a bucket that has never had an upload. */
function ifNoUploads(error: unknown): undefined {
  if (!hasStatus(error, 404) || error.reason !== 'NoSuchUpload') throw error;
}

/** For a `catch` after a request that only adds to what is known. */
function ifRefused(error: unknown): undefined {
  if (!hasStatus(error, 400, 403)) throw error;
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
