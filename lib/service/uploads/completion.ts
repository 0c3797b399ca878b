import { type ListedPart, sizeOfParts } from '../../engine/store.js';
import { ApiError } from '../../protocol/errors.js';
import { isOurs } from '../../s3/ownership.js';
import type { ServiceContext } from '../context.js';
import { alreadyExists } from './lifecycle.js';
import { completeMultipart, storedParts } from './multipart.js';
import { saveState, type Upload } from './state-store.js';

/** A client that missed the last reply has at least this long to learn that it succeeded. */
const REMEMBER_SUCCESS_MS = 86_400_000;

/** The refusal for an upload whose multipart upload somebody ended. */
export function partsAreGone(): ApiError {
  return new ApiError('gone', 'The store no longer has the parts of this upload. Start again.');
}

/**
 * Makes the object from the stored parts, unless `vet` throws, and then saves the upload as
 * complete. Safe to repeat after a failure at any point: the object names the upload that made it.
 */
export async function finishUpload(
  ingestion: ServiceContext,
  upload: Upload,
  vet: (parts: ListedPart[]) => void,
): Promise<Upload> {
  const size = await makeObject(ingestion, upload, vet);
  const complete = await saveState(ingestion, {
    ...upload,
    status: 'complete',
    size,
    offset: size,
    expiresAtMs: Math.max(upload.expiresAtMs, ingestion.now() + REMEMBER_SUCCESS_MS),
  });
  ingestion.tally.uploadsCompleted++;
  return complete;
}

async function makeObject(
  ingestion: ServiceContext,
  upload: Upload,
  vet: (parts: ListedPart[]) => void,
): Promise<number> {
  try {
    const parts = await storedParts(ingestion, upload);
    if (!parts) throw partsAreGone();
    vet(parts);
    await completeMultipart(ingestion, upload, parts);
    return sizeOfParts(parts);
  } catch (error) {
    // Another request may have completed the upload, now or before it could save the state.
    const found = await ingestion.data.head(upload.key);
    if (isOurs(found, { writer: 'upload', id: upload.id })) return found.size;
    throw found && !ingestion.settings.allowReplace ? alreadyExists(upload.key) : error;
  }
}
