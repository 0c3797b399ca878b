import { ApiError } from '../../protocol/errors.js';
import { TOKEN_NAME } from '../../s3/metadata.js';
import { type ListedPart, SharedMultipart } from '../../s3/shared-multipart.js';
import type { ServiceContext } from '../context.js';
import { alreadyExists } from './lifecycle.js';
import { saveState, type Upload } from './state-store.js';

/** A client that missed the last reply has at least this long to learn that it succeeded. */
const REMEMBER_SUCCESS_MS = 86_400_000;

/** The refusal for an upload whose multipart upload somebody ended. */
export function partsAreGone(): ApiError {
  return new ApiError('gone', 'The store no longer has the parts of this upload. Start again.');
}

/** The bytes in some parts. */
export function sizeOf(parts: ListedPart[]): number {
  return parts.reduce((sum, { size }) => sum + size, 0);
}

/**
 * Makes the object from the stored parts, unless `vet` throws, and then saves the upload as
 * complete. Safe to repeat after a failure at any point: the object names the upload that made it.
 */
export async function completeUpload(
  ingestion: ServiceContext,
  upload: Upload,
  vet: (parts: ListedPart[]) => void,
): Promise<Upload> {
  const size =
    (await sizeOfOwnObject(ingestion, upload)) ?? (await makeObject(ingestion, upload, vet));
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
  const multipart = new SharedMultipart(ingestion.data, upload);
  try {
    const parts = await multipart.listParts();
    if (!parts) throw partsAreGone();
    vet(parts);
    const size = sizeOf(parts);
    const crc32 = upload.kind === 'tus' ? upload.crc32 : undefined;
    await multipart.complete(parts, { size, crc32, ifAbsent: !ingestion.settings.allowReplace });
    return size;
  } catch (error) {
    // An error proves nothing: a reply may have been lost, or another request may have got there.
    const size = await sizeOfOwnObject(ingestion, upload);
    if (size === undefined) throw error;
    return size;
  }
}

/** Also refuses another's object that may not be replaced: Ceph ignores Complete's condition. */
async function sizeOfOwnObject(
  { data, settings }: ServiceContext,
  { key, id }: Upload,
): Promise<number | undefined> {
  const object = await data.head(key);
  if (object?.metadata[TOKEN_NAME] === id) return object.size;
  if (object && !settings.allowReplace) throw alreadyExists(key);
  return undefined;
}
