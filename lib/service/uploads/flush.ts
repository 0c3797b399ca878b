// Turns a tus upload's staged bytes into parts, and its parts into the object.
// A part is made only of bytes that a saved state lists. So every request that sends part N, however
// often or late, sends the same bytes, and the state need only count parts. S3 verifies this at
// Complete, against the CRC32 that was computed over the chunks as they arrived.
import { sizeOfParts } from '../../engine/store.js';
import { ApiError } from '../../protocol/errors.js';
import type { ServiceContext } from '../context.js';
import { failUpload, findLiveUpload, finishUpload } from './lifecycle.js';
import { partsGoneError } from './multipart.js';
import { partSizeAfter, type Upload } from './state.js';

/** How long S3 may still be working on a Complete whose caller has disconnected. */
const MAX_COMPLETE_MS = 10 * 60_000;

/**
 * Uploads a part whenever enough bytes are staged, and makes the object once all bytes are in. It
 * goes by the state alone, so it also finishes what an earlier request left undone.
 */
export async function flushUpload(context: ServiceContext, from: Upload): Promise<Upload> {
  let upload = from;
  for (let step = nextStep(upload); step; step = nextStep(upload)) {
    upload = await step(context, upload).catch((error) => reloadOrFail(context, upload, error));
  }
  return upload;
}

/**
 * Handles an error in work on `upload`. If another request has changed the state, that explains the
 * error: resolves with the new state. Otherwise rethrows, and fails an upload that cannot succeed.
 */
export async function reloadOrFail(
  context: ServiceContext,
  upload: Upload,
  error: unknown,
): Promise<Upload> {
  const latest = await findLiveUpload(context, upload);
  if (latest.revision !== upload.revision) return latest;
  if (error instanceof ApiError && ['gone', 'already-exists', 'refused'].includes(error.code)) {
    await failUpload(context, upload, error);
  }
  throw error;
}

function nextStep(upload: Upload): typeof storePart | undefined {
  if (upload.status !== 'uploading') return undefined;
  const staged = upload.offset - upload.bytesInParts;
  if (staged >= partSizeAfter(upload.parts)) return storePart;
  if (upload.offset !== upload.size) return undefined;
  // An empty object is one empty part.
  return staged > 0 || upload.parts === 0 ? storePart : finish;
}

async function storePart(context: ServiceContext, upload: Upload): Promise<Upload> {
  const size = Math.min(partSizeAfter(upload.parts), upload.offset - upload.bytesInParts);
  const body = await context.staging.read(upload, size);
  const parts = upload.parts + 1;
  await context.multipart.putPart(upload, parts, body);
  const bytesInParts = upload.bytesInParts + size;
  const pieces = upload.pieces.filter((piece) => piece.start + piece.size > bytesInParts);
  const saved = await context.uploads.save({ ...upload, parts, bytesInParts, pieces });
  await context.staging.deleteReplaced(upload, saved);
  return saved;
}

async function finish(context: ServiceContext, upload: Upload): Promise<Upload> {
  try {
    const complete = await finishUpload(context, upload, (parts) => {
      const isWhole = parts.length === upload.parts && sizeOfParts(parts) === upload.size;
      if (!isWhole) throw partsGoneError();
    });
    await Promise.allSettled([context.staging.deleteAll(upload.id)]);
    return complete;
  } catch (error) {
    const gone = error instanceof ApiError && error.code === 'gone';
    if (gone && context.now() < upload.updatedAtMs + MAX_COMPLETE_MS) {
      throw new ApiError('busy', 'The store may still be assembling the object. Ask again.');
    }
    throw error;
  }
}
