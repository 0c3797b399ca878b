import { AbortMultipartUploadCommand, ListMultipartUploadsCommand } from '@aws-sdk/client-s3';
import { advanced, partsOf } from './paging.js';
import type { Call } from './request/caller.js';
import { hasStatus, ifAbsent } from './request/failures.js';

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

/** What an unfinished upload holds. */
export interface Holdings {
  parts: number;
  bytes: number;
}

/** Every unfinished upload whose key starts with `prefix`. */
export async function listUnfinished(
  call: Call,
  bucket: string,
  prefix: string,
): Promise<UnfinishedUpload[]> {
  // No EncodingType: Ceph then encodes the keys without saying so, and other stores ignore it.
  const query = { Bucket: bucket, Prefix: prefix };
  const uploads: UnfinishedUpload[] = [];
  for (let markers = {}; ;) {
    const page = await call(() => new ListMultipartUploadsCommand({ ...query, ...markers }));
    // An upload without a date counts as new, so that it is never aborted for its age.
    for (const { Key = '', UploadId = '', Initiated = new Date() } of page.Uploads ?? []) {
      uploads.push({ bucket, key: Key, uploadId: UploadId, startedAt: Initiated });
    }
    if (!page.IsTruncated) return uploads;
    markers = advanced(markers, {
      KeyMarker: page.NextKeyMarker,
      UploadIdMarker: page.NextUploadIdMarker,
    });
  }
}

/** Counts an upload's parts. They are `hidden` without permission or without its customer key. */
export async function measureUnfinished(
  call: Call,
  upload: UploadName,
): Promise<Holdings | 'ended' | 'hidden'> {
  const holdings = { parts: 0, bytes: 0 };
  try {
    for await (const { size } of partsOf(call, fieldsOf(upload))) {
      holdings.parts++;
      holdings.bytes += size;
    }
    return holdings;
  } catch (error) {
    return hasStatus(error, 400, 403) ? 'hidden' : (ifAbsent(error) ?? 'ended');
  }
}

/** Discards an upload's parts. One that has ended meanwhile is no failure. */
export async function abortUnfinished(call: Call, upload: UploadName): Promise<void> {
  await call(() => new AbortMultipartUploadCommand(fieldsOf(upload))).catch(ifAbsent);
}

function fieldsOf({
  bucket,
  key,
  uploadId,
}: UploadName): Record<'Bucket' | 'Key' | 'UploadId', string> {
  return { Bucket: bucket, Key: key, UploadId: uploadId };
}
