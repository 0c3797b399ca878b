// Turns a tus upload's staged bytes into parts, and its parts into the object.
// A part is made only of bytes that a saved state lists. So every request that sends part N, however
// often or late, sends the same bytes, and the state need only count parts. S3 verifies this at
// Complete, against the CRC32 that was computed over the chunks as they arrived.
import { MiB } from '../../core/units.js';
import { allEnded } from '../../core/waiting.js';
import { sizeOfParts } from '../../engine/store.js';
import { ApiError } from '../../protocol/errors.js';
import type { ServiceContext } from '../context.js';
import { failUpload, findLiveUpload, finishUpload } from './lifecycle.js';
import { partsGoneError } from './multipart.js';
import { partSizeAfter, type Upload } from './state.js';

/** How long S3 may still be working on a Complete whose caller has disconnected. */
const MAX_COMPLETE_MS = 10 * 60_000;

/**
 * Parts wait until this much is staged, and then go side by side, so the client waits for one
 * UploadPart in eight. It is the size of the largest part, which the function must hold anyway.
 */
export const flushPolicy = { batchBytes: 64 * MiB };

type StoredParts = Pick<Upload, 'parts' | 'bytesInParts'>;

/**
 * Makes the object if all its bytes are in. It goes by the state alone, so it also finishes what an
 * earlier request left undone. Call it before reporting an offset: a client that sees the full
 * length assumes that the object exists.
 */
export async function finishIfReceived(context: ServiceContext, from: Upload): Promise<Upload> {
  let upload = from;
  while (upload.status === 'uploading' && upload.offset === upload.size) {
    const step = dueParts(upload).length > 0 ? storeLastParts : finish;
    upload = await step(context, upload).catch((error) => reloadOrFail(context, upload, error));
  }
  return upload;
}

/** Uploads the parts that are due, if any. Resolves with the counts for the next state. */
export async function storeDueParts(context: ServiceContext, upload: Upload): Promise<StoredParts> {
  const due = dueParts(upload);
  await allEnded(
    due.map(async ({ number, start, size }) => {
      const slices = await context.staging.read(upload, start, size);
      await context.multipart.putPart(upload, number, slices);
    }),
  );
  return { parts: upload.parts + due.length, bytesInParts: upload.bytesInParts + sizeOfParts(due) };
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

function dueParts(upload: Upload): { number: number; start: number; size: number }[] {
  const { offset, parts, bytesInParts } = upload;
  const isReceived = offset === upload.size;
  if (!isReceived && offset - bytesInParts < flushPolicy.batchBytes) return [];
  const due = [];
  for (let [count, start] = [parts, bytesInParts]; ; count++) {
    const size = Math.min(partSizeAfter(count), offset - start);
    // An empty object is one empty part.
    const isDue = isReceived ? size > 0 || count === 0 : size === partSizeAfter(count);
    if (!isDue) return due;
    due.push({ number: count + 1, start, size });
    start += size;
  }
}

/** Saved before Complete: after it, a repeat of this step would find the multipart upload gone. */
async function storeLastParts(context: ServiceContext, upload: Upload): Promise<Upload> {
  return context.uploads.save({ ...upload, ...(await storeDueParts(context, upload)), pieces: [] });
}

async function finish(context: ServiceContext, upload: Upload): Promise<Upload> {
  try {
    const [complete] = await allEnded([
      finishUpload(context, upload, (parts) => {
        const isWhole = parts.length === upload.parts && sizeOfParts(parts) === upload.size;
        if (!isWhole) throw partsGoneError();
      }),
      // The saved state has every byte in a part, so no later one can list a piece.
      Promise.allSettled([context.staging.deleteAll(upload.id)]),
    ]);
    return complete;
  } catch (error) {
    const gone = error instanceof ApiError && error.code === 'gone';
    if (gone && context.now() < upload.updatedAtMs + MAX_COMPLETE_MS) {
      throw new ApiError('busy', 'The store may still be assembling the object. Ask again.');
    }
    throw error;
  }
}
