import { ApiError } from '../../protocol/errors.js';
import type { ServiceContext } from '../context.js';
import { type Announcement, describe } from '../description.js';
import { objectKey } from '../keys.js';
import { abortMultipart, createMultipart } from './multipart.js';
import { dropAllPieces } from './staging.js';
import { isUploadId, newUploadId, type UploadState } from './state.js';
import { loadState, removeState, saveState, type Upload } from './state-store.js';

/** How a request names an upload. Without `kind`, either kind is found. */
export type UploadRef = Pick<UploadState, 'owner' | 'id'> & Partial<Pick<UploadState, 'kind'>>;

/** The refusal to replace an object. */
export function alreadyExists(key: string): ApiError {
  const advice = 'This deployment replaces no objects: choose another name.';
  return new ApiError('already-exists', `${key} exists. ${advice}`);
}

/** Refuses a key that is taken and may not be replaced, before any byte is sent in vain. */
export async function checkKeyIsFree(
  { settings, data }: ServiceContext,
  key: string,
): Promise<void> {
  if (!settings.allowReplace && (await data.head(key))) throw alreadyExists(key);
}

/** Opens a multipart upload and saves its first state. A file with no name is named by its id. */
export async function beginUpload(
  ingestion: ServiceContext,
  file: Announcement,
  start: Pick<UploadState, 'kind' | 'owner' | 'size' | 'tusMetadata'>,
): Promise<Upload> {
  const { now, settings } = ingestion;
  const id = newUploadId(now());
  const key = objectKey(start.owner, file.name ?? id);
  const description = describe(file, id);
  await checkKeyIsFree(ingestion, key);
  const multipartId = await createMultipart(ingestion, { ...start, key }, description);
  try {
    return await saveState(ingestion, {
      version: 1,
      id,
      ...start,
      status: 'uploading',
      key,
      multipartId,
      expiresAtMs: now() + settings.uploadLifeSeconds * 1000,
      offset: 0,
      crc32: 0,
      parts: 0,
      bytesInParts: 0,
      pieces: [],
    });
  } catch (error) {
    await Promise.allSettled([abortMultipart(ingestion, { key, multipartId })]);
    throw error;
  }
}

/** The caller's upload. Another's is as good as none. */
export async function findUpload(ingestion: ServiceContext, ref: UploadRef): Promise<Upload> {
  const upload = isUploadId(ref.id) ? await loadState(ingestion, ref.id) : undefined;
  if (upload?.owner !== ref.owner || (ref.kind && ref.kind !== upload.kind)) {
    throw new ApiError('not-found', 'You have no upload with this id.');
  }
  return upload;
}

/** The caller's upload, if it is live. */
export async function findLiveUpload(ingestion: ServiceContext, ref: UploadRef): Promise<Upload> {
  return checkLive(ingestion, await findUpload(ingestion, ref));
}

/** Refuses an upload that has failed, been cancelled or expired. */
export function checkLive(ingestion: ServiceContext, upload: Upload): Upload {
  if (upload.status === 'failed' || upload.status === 'cancelled') {
    throw new ApiError('gone', upload.failure ?? 'The upload was cancelled.');
  }
  if (hasExpired(ingestion, upload)) throw new ApiError('gone', 'The upload has expired.');
  return upload;
}

/** Requests and the sweeper agree on this one test. */
export function hasExpired({ now }: ServiceContext, upload: UploadState): boolean {
  return now() >= upload.expiresAtMs;
}

/** Ends an upload that can never succeed. Its state stays, to say why. */
export async function failUpload(
  ingestion: ServiceContext,
  upload: Upload,
  why: ApiError,
): Promise<void> {
  await saveState(ingestion, { ...upload, status: 'failed', failure: why.message, pieces: [] });
  await release(ingestion, upload);
}

/** Removes every trace of an upload but its object, if it has made one. Safe to repeat. */
export async function removeUpload(ingestion: ServiceContext, upload: Upload): Promise<void> {
  // First, so that no request can acknowledge bytes that are about to be deleted.
  if (upload.status === 'uploading') await saveState(ingestion, { ...upload, status: 'cancelled' });
  await release(ingestion, upload);
  await removeState(ingestion, upload.id);
}

async function release(ingestion: ServiceContext, upload: Upload): Promise<void> {
  if (upload.status !== 'complete') await abortMultipart(ingestion, upload);
  await dropAllPieces(ingestion, upload.id);
}
