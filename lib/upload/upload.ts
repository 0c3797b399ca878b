import { crc32ToBase64 } from '../core/crc32.js';
import type { UploadSource } from '../sources/source.js';
import type { UploadOptions } from './options.js';
import { type Extras, runUpload } from './run.js';

export interface UploadResult {
  bucket: string;
  key: string;
  /** The object's URL. */
  location: string;
  etag: string;
  versionId?: string;
  size: number;
  /** 1 for an input that went in a single request. */
  parts: number;
  /** Of the whole object, in base64, as S3 writes it. */
  crc32?: string;
  /** Bytes that an earlier run had stored, and this one did not send. */
  resumedBytes: number;
}

/**
 * Stores `source` as one object. It resolves only once the whole object exists. Otherwise it rejects
 * with a `PartwiseError`, and any older object is as it was. The source is then destroyed, unless
 * the fault was in the options.
 */
export function upload(source: UploadSource, options: UploadOptions): Promise<UploadResult> {
  return uploadWith(source, options, {});
}

export async function uploadWith(
  source: UploadSource,
  options: UploadOptions,
  extras: Extras,
): Promise<UploadResult> {
  // A copy, since callers reuse one object for many uploads.
  const own = { ...options };
  const { stored, content, resumedBytes } = await runUpload(source, own, extras);
  const { location, etag, versionId } = stored;
  return {
    bucket: own.bucket,
    key: own.key,
    location,
    etag,
    ...(versionId !== undefined && { versionId }),
    size: content.size,
    parts: Math.max(content.parts.length, 1),
    crc32: crc32ToBase64(content.crc32),
    resumedBytes,
  };
}
