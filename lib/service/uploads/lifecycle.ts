import { type ListedPart, sizeOfParts } from '../../engine/store.js';
import { ApiError } from '../../protocol/errors.js';
import { isOurs } from '../../s3/ownership.js';
import type { ServiceContext } from '../context.js';
import { describeObject, type FileInfo, pathOf } from '../description.js';
import { objectKey } from '../keys.js';
import { admit } from '../objects/before-upload.js';
import { partsGoneError } from './multipart.js';
import { isUploadId, newUploadId, startOfUpload, type Upload, type UploadState } from './state.js';

/** A complete upload's state is kept at least this long, for a client that missed the last reply. */
const KEEP_COMPLETE_MS = 86_400_000;

/** How a request names an upload. Without `kind`, either kind is found. */
export type UploadRef = Pick<UploadState, 'owner' | 'id'> & Partial<Pick<UploadState, 'kind'>>;

/** The error for a key that holds an object which may not be replaced. */
export function alreadyExistsError(key: string): ApiError {
  const advice = 'This deployment replaces no objects: choose another name.';
  return new ApiError('already-exists', `${key} exists. ${advice}`);
}

/** Fails early if the key holds an object that may not be replaced, before any bytes are sent. */
export async function checkKeyIsFree(context: ServiceContext, key: string): Promise<void> {
  if (context.settings.allowReplace) return;
  if (await context.data.head(key)) throw alreadyExistsError(key);
}

/**
 * Throws unless `beforeUpload` allows the upload, at its `size` or with so many bytes `received`.
 * Resolves with the most bytes that it allows, if it names a limit.
 */
export async function admitUpload(
  context: ServiceContext,
  upload: Pick<UploadState, 'kind' | 'owner' | 'key' | 'contentType' | 'size'>,
  received?: number,
): Promise<number | undefined> {
  return admit(context, { ...upload, received, via: upload.kind === 'tus' ? 'tus' : 'direct' });
}

/** Opens a multipart upload and saves its first state. A file with no name is named by its id. */
export async function beginUpload(
  context: ServiceContext,
  file: FileInfo,
  start: Pick<UploadState, 'kind' | 'owner' | 'size' | 'tusMetadata' | 'plan'>,
): Promise<Upload> {
  const { now, settings } = context;
  const id = newUploadId(now());
  const key = objectKey(start.owner, pathOf(file) ?? id);
  const description = describeObject(file, id);
  await checkKeyIsFree(context, key);
  // The type is saved only for `beforeUpload`, which is told it again at the end.
  const { contentType } = description;
  const maxBytes = await admitUpload(context, { ...start, key, contentType });
  const { id: multipartId, check } = await context.multipart.create({ ...start, key }, description);
  try {
    return await context.uploads.save({
      version: 1,
      id,
      ...start,
      ...(start.kind === 'transfer' && { version: 2, check, maxBytes }),
      status: 'uploading',
      key,
      contentType,
      multipartId,
      expiresAtMs: now() + settings.uploadLifeSeconds * 1000,
      offset: 0,
      crc32: 0,
      parts: 0,
      bytesInParts: 0,
      pieces: [],
    });
  } catch (error) {
    await Promise.allSettled([context.multipart.abort({ key, multipartId })]);
    throw error;
  }
}

/** The caller's upload. Another caller's upload gets the same 404 as one that does not exist. */
export async function findUpload(context: ServiceContext, ref: UploadRef): Promise<Upload> {
  const upload = isUploadId(ref.id) ? await context.uploads.find(ref.id) : undefined;
  if (upload?.owner !== ref.owner || (ref.kind && ref.kind !== upload.kind)) {
    throw new ApiError('not-found', 'You have no upload with this id.');
  }
  return upload;
}

/** The caller's upload, if it passes `checkLive`. */
export async function findLiveUpload(context: ServiceContext, ref: UploadRef): Promise<Upload> {
  return checkLive(context, await findUpload(context, ref));
}

/** Throws 'gone' for an upload that has failed, been cancelled, expired or lost its object. */
export async function checkLive(context: ServiceContext, upload: Upload): Promise<Upload> {
  if (upload.status === 'failed' || upload.status === 'cancelled') {
    throw new ApiError('gone', upload.failure ?? 'The upload was cancelled.');
  }
  if (hasExpired(context, upload)) throw new ApiError('gone', 'The upload has expired.');
  if (upload.status === 'complete') await checkStillStored(context, upload);
  return upload;
}

/** Clients keep an upload's URL, and skip sending the file again if we say that it is complete. */
async function checkStillStored({ data }: ServiceContext, upload: Upload): Promise<void> {
  const { id, key, size } = upload;
  if (isOurs(await data.head(key), { writer: 'upload', id, size })) return;
  throw new ApiError('gone', `${key} was deleted or replaced after this upload. Start again.`);
}

/** Shared by requests and the sweeper, so that they agree on when an upload expires. */
export function hasExpired({ now }: ServiceContext, upload: UploadState): boolean {
  return now() >= upload.expiresAtMs;
}

/**
 * When the upload was first due to expire. A late completion overwrites that, and it is then taken
 * from today's setting, within what the state allows.
 */
export function firstExpiryOf({ settings }: ServiceContext, upload: UploadState): number {
  const { id, status, updatedAtMs, expiresAtMs } = upload;
  if (status !== 'complete' || expiresAtMs > updatedAtMs + KEEP_COMPLETE_MS) return expiresAtMs;
  const bySettingMs = startOfUpload(id) + settings.uploadLifeSeconds * 1000;
  return Math.min(expiresAtMs, Math.max(updatedAtMs, bySettingMs));
}

/**
 * Makes the object from the stored parts, unless `checkParts` throws, and saves the upload as
 * complete. Safe to repeat after a failure at any point: the object carries the upload's id.
 */
export async function finishUpload(
  context: ServiceContext,
  upload: Upload,
  checkParts: (parts: ListedPart[]) => void,
): Promise<Upload> {
  let size: number;
  try {
    const parts = await context.multipart.listParts(upload);
    if (!parts) throw partsGoneError();
    checkParts(parts);
    size = sizeOfParts(parts);
    // Asked again with the size that the store counted, whatever was declared at the start.
    await admitUpload(context, { ...upload, size });
    await context.multipart.complete(upload, parts);
  } catch (error) {
    // Another request may have made the object: just now, or earlier without saving the state.
    const found = await context.data.head(upload.key);
    if (!isOurs(found, { writer: 'upload', id: upload.id })) {
      throw found && !context.settings.allowReplace ? alreadyExistsError(upload.key) : error;
    }
    size = found.size;
  }
  return saveAsComplete(context, upload, size);
}

/** Records that the upload's object exists. */
export async function saveAsComplete(
  context: ServiceContext,
  upload: Upload,
  size: number,
): Promise<Upload> {
  const expiresAtMs = Math.max(upload.expiresAtMs, context.now() + KEEP_COMPLETE_MS);
  const changes = { status: 'complete', size, offset: size, expiresAtMs } as const;
  const complete = await context.uploads.save({ ...upload, ...changes });
  context.metrics.uploadsCompleted++;
  return complete;
}

/** Ends an upload that can never succeed. Its state is kept, so that the client can read why. */
export async function failUpload(
  context: ServiceContext,
  upload: Upload,
  error: ApiError,
): Promise<void> {
  await context.uploads.save({ ...upload, status: 'failed', failure: error.message, pieces: [] });
  await discardBytes(context, upload);
}

/** Removes an upload's state, parts and pieces, but not a finished object. Safe to repeat. */
export async function removeUpload(context: ServiceContext, upload: Upload): Promise<void> {
  // Cancel first, so that no request can acknowledge bytes that are about to be deleted.
  if (upload.status === 'uploading') await context.uploads.save({ ...upload, status: 'cancelled' });
  await discardBytes(context, upload);
  await context.uploads.remove(upload.id);
}

async function discardBytes(context: ServiceContext, upload: Upload): Promise<void> {
  if (upload.status !== 'complete') await context.multipart.abort(upload);
  await context.staging.deleteAll(upload.id);
}
