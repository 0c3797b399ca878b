// A part is only ever made of bytes that a saved state holds. So whoever sends part N, however
// often and however late, sends the same bytes, and the state need only count parts. The CRC32 of
// the whole, kept from the chunks as they arrived, lets S3 check that at Complete.
import { sizeOfParts } from '../../engine/store.js';
import { ApiError } from '../../protocol/errors.js';
import type { ServiceContext } from '../context.js';
import { finishUpload, partsAreGone } from './completion.js';
import { failUpload, findLiveUpload } from './lifecycle.js';
import { putPart } from './multipart.js';
import { partSizeAfter } from './part-sizes.js';
import { dropAllPieces, dropReplacedPieces, readStaged } from './staging.js';
import { saveState, type Upload } from './state-store.js';

/** How long S3 may still be working on a Complete whose caller has gone. */
const COMPLETE_TAKES_MS = 10 * 60_000;

/** Whether a tus upload has received its last byte. */
export function hasAllBytes(upload: Upload): boolean {
  return upload.offset === upload.size;
}

/**
 * Does what the state of a tus upload calls for, whichever request left it so: rolls a part's worth
 * of staged bytes into a part, and makes the object once all bytes are in.
 */
export async function catchUp(ingestion: ServiceContext, from: Upload): Promise<Upload> {
  let upload = from;
  for (let step = nextStep(upload); step; step = nextStep(upload)) {
    try {
      upload = await step(ingestion, upload);
    } catch (error) {
      upload = await recover(ingestion, upload, error);
    }
  }
  return upload;
}

/**
 * After work on `upload` failed: resolves with the newer state if another request has moved it on,
 * which explains the failure. Otherwise rethrows, having ended the upload if it is beyond hope.
 */
export async function recover(
  ingestion: ServiceContext,
  upload: Upload,
  error: unknown,
): Promise<Upload> {
  const latest = await findLiveUpload(ingestion, upload);
  if (latest.revision !== upload.revision) return latest;
  if (error instanceof ApiError && ['gone', 'already-exists'].includes(error.reason)) {
    await failUpload(ingestion, upload, error);
  }
  throw error;
}

function nextStep(upload: Upload): typeof storePart | undefined {
  if (upload.status !== 'uploading') return undefined;
  const staged = upload.offset - upload.bytesInParts;
  if (staged >= partSizeAfter(upload.parts)) return storePart;
  if (!hasAllBytes(upload)) return undefined;
  // An empty object is one empty part.
  return staged > 0 || upload.parts === 0 ? storePart : finish;
}

async function storePart(ingestion: ServiceContext, upload: Upload): Promise<Upload> {
  const size = Math.min(partSizeAfter(upload.parts), upload.offset - upload.bytesInParts);
  const body = await readStaged(ingestion, upload, size);
  const parts = upload.parts + 1;
  if (!(await putPart(ingestion, upload, parts, body))) {
    throw partsAreGone();
  }
  const bytesInParts = upload.bytesInParts + size;
  const pieces = upload.pieces.filter((piece) => piece.start + piece.size > bytesInParts);
  const saved = await saveState(ingestion, { ...upload, parts, bytesInParts, pieces });
  await dropReplacedPieces(ingestion, upload, saved);
  return saved;
}

async function finish(ingestion: ServiceContext, upload: Upload): Promise<Upload> {
  try {
    const complete = await finishUpload(ingestion, upload, (parts) => {
      if (parts.length !== upload.parts || sizeOfParts(parts) !== upload.size) throw partsAreGone();
    });
    await Promise.allSettled([dropAllPieces(ingestion, upload.id)]);
    return complete;
  } catch (error) {
    const gone = error instanceof ApiError && error.reason === 'gone';
    if (gone && ingestion.now() < upload.updatedAtMs + COMPLETE_TAKES_MS) {
      throw new ApiError('busy', 'The store may still be assembling the object. Ask again.');
    }
    throw error;
  }
}
