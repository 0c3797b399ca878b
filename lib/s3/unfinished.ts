import {
  AbortMultipartUploadCommand,
  ListMultipartUploadsCommand,
  ListPartsCommand,
} from '@aws-sdk/client-s3';
import { PartwiseError } from '../engine/errors.js';
import type { Call } from './caller.js';
import { hasStatus } from './failures.js';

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
    for (let marker = {}; ;) {
      const page = await call(() => new ListPartsCommand({ ...fieldsOf(upload), ...marker }));
      for (const { Size = 0 } of page.Parts ?? []) {
        holdings.parts++;
        holdings.bytes += Size;
      }
      if (!page.IsTruncated) return holdings;
      marker = advanced(marker, { PartNumberMarker: page.NextPartNumberMarker });
    }
  } catch (error) {
    if (hasStatus(error, 400, 403)) return 'hidden';
    if (hasEnded(error)) return 'ended';
    throw error;
  }
}

/** Discards an upload's parts. One that has ended meanwhile is no failure. */
export async function abortUnfinished(call: Call, upload: UploadName): Promise<void> {
  await call(() => new AbortMultipartUploadCommand(fieldsOf(upload))).catch((error: unknown) => {
    if (!hasEnded(error)) throw error;
  });
}

function fieldsOf({
  bucket,
  key,
  uploadId,
}: UploadName): Record<'Bucket' | 'Key' | 'UploadId', string> {
  return { Bucket: bucket, Key: key, UploadId: uploadId };
}

function hasEnded(error: unknown): boolean {
  return hasStatus(error, 404) && error.code !== 'NO_SUCH_BUCKET';
}

function advanced(markers: object, next: object): object {
  if (JSON.stringify(next) !== JSON.stringify(markers)) return next;
  throw new PartwiseError(
    'STORE_FAILED',
    'The store sends the same page of a listing again and again.',
  );
}
