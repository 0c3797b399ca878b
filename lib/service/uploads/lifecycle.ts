import { SharedMultipart } from '../../s3/shared-multipart.js';
import { type Announcement, describe } from '../description.js';
import type { Ingestion } from '../context.js';
import { objectKey } from '../keys.js';
import { loadState, removeState, saveState, type Upload } from './state-store.js';
import { Refusal } from '../../protocol/errors.js';
import { dropAllPieces } from './staging.js';
import { isUploadId, newUploadId, type UploadState } from './state.js';

/** How a request names an upload. Without `kind`, either kind is found. */
export type UploadRef = Pick<UploadState, 'owner' | 'id'> & Partial<Pick<UploadState, 'kind'>>;

/** The refusal to replace an object. */
export function alreadyExists(key: string): Refusal {
  const advice = 'This deployment replaces no objects: choose another name.';
  return new Refusal('already-exists', `${key} exists. ${advice}`);
}

/** Refuses a key that is taken and may not be replaced, before any byte is sent in vain. */
export async function checkKeyIsFree({ settings, data }: Ingestion, key: string): Promise<void> {
  if (!settings.allowReplace && (await data.head(key))) throw alreadyExists(key);
}

/** Opens a multipart upload and saves its first state. A file with no name is named by its id. */
export async function beginUpload(
  ingestion: Ingestion,
  file: Announcement,
  start: Pick<UploadState, 'kind' | 'owner' | 'size' | 'tusMetadata'>,
): Promise<Upload> {
  const { data, now, settings } = ingestion;
  const id = newUploadId(now());
  const key = objectKey(start.owner, file.name ?? id);
  const description = { ...describe(file, id), withCrc32: start.kind === 'tus' };
  await checkKeyIsFree(ingestion, key);
  const multipartId = await SharedMultipart.create(data, key, description);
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
    await Promise.allSettled([new SharedMultipart(data, { key, multipartId }).abort()]);
    throw error;
  }
}

/** The caller's upload. Another's is as good as none. */
export async function findUpload(ingestion: Ingestion, ref: UploadRef): Promise<Upload> {
  const upload = isUploadId(ref.id) ? await loadState(ingestion, ref.id) : undefined;
  if (upload?.owner !== ref.owner || (ref.kind && ref.kind !== upload.kind)) {
    throw new Refusal('not-found', 'You have no upload with this id.');
  }
  return upload;
}

/** The caller's upload, if it is live. */
export async function findLiveUpload(ingestion: Ingestion, ref: UploadRef): Promise<Upload> {
  return checkLive(ingestion, await findUpload(ingestion, ref));
}

/** Refuses an upload that has failed, been cancelled or expired. */
export function checkLive(ingestion: Ingestion, upload: Upload): Upload {
  if (upload.status === 'failed' || upload.status === 'cancelled') {
    throw new Refusal('gone', upload.failure ?? 'The upload was cancelled.');
  }
  if (hasExpired(ingestion, upload)) throw new Refusal('gone', 'The upload has expired.');
  return upload;
}

/** Requests and the sweeper agree on this one test. */
export function hasExpired({ now }: Ingestion, upload: UploadState): boolean {
  return now() >= upload.expiresAtMs;
}

/** Ends an upload that can never succeed. Its state stays, to say why. */
export async function failUpload(
  ingestion: Ingestion,
  upload: Upload,
  why: Refusal,
): Promise<void> {
  await saveState(ingestion, { ...upload, status: 'failed', failure: why.message, pieces: [] });
  await release(ingestion, upload);
}

/** Removes every trace of an upload but its object, if it has made one. Safe to repeat. */
export async function removeUpload(ingestion: Ingestion, upload: Upload): Promise<void> {
  // First, so that no request can acknowledge bytes that are about to be deleted.
  if (upload.status === 'uploading') await saveState(ingestion, { ...upload, status: 'cancelled' });
  await release(ingestion, upload);
  await removeState(ingestion, upload.id);
}

async function release(ingestion: Ingestion, upload: Upload): Promise<void> {
  if (upload.status !== 'complete') await new SharedMultipart(ingestion.data, upload).abort();
  await dropAllPieces(ingestion, upload.id);
}
