// Uploads whose bytes come through the handler in chunks, in order.
import { crc32 } from 'node:zlib';
import { ApiError, tooLarge } from '../../protocol/errors.js';
import type { ServiceContext } from '../context.js';
import type { Announcement } from '../description.js';
import { beginUpload, findLiveUpload, removeUpload, type UploadRef } from './lifecycle.js';
import { catchUp, hasAllBytes, recover } from './flush.js';
import { dropReplacedPieces, stage } from './staging.js';
import { overtaken, saveState, type Upload } from './state-store.js';

/** Bytes for an upload, and its whole length if the sender knows it by now. */
export interface Chunk {
  offset: number;
  bytes: Buffer;
  size?: number;
}

/** Begins an upload with its first bytes, which may be none, or all. */
export async function createChunked(
  ingestion: ServiceContext,
  file: Announcement & { owner: string; tusMetadata?: string },
  { bytes, size }: Omit<Chunk, 'offset'>,
): Promise<Upload> {
  checkFits(ingestion, { offset: 0, bytes, size });
  const { owner, tusMetadata } = file;
  const upload = await beginUpload(ingestion, file, { kind: 'tus', owner, size, tusMetadata });
  try {
    return await catchUp(ingestion, await commit(ingestion, upload, { offset: 0, bytes, size }));
  } catch (error) {
    // The caller never learns this upload's address, so nobody could resume it.
    const abandon = findLiveUpload(ingestion, upload).then((it) => removeUpload(ingestion, it));
    await Promise.allSettled([abandon]);
    throw error;
  }
}

/** Adds a chunk. Resolves once it is safe in S3 and, if it is the last, once the object exists. */
export async function appendChunk(
  ingestion: ServiceContext,
  ref: UploadRef,
  chunk: Chunk,
): Promise<Upload> {
  // Catching up first keeps the staged bytes under a part and a chunk, however often roll-ups fail.
  let upload = await catchUp(ingestion, await findLiveUpload(ingestion, ref));
  if (chunk.offset !== upload.offset) {
    const message = `The upload is at offset ${upload.offset}, not ${chunk.offset}.`;
    throw new ApiError('wrong-offset', message);
  }
  const size = upload.size ?? chunk.size;
  if (chunk.size !== undefined && chunk.size !== size) {
    throw new ApiError('invalid', `The length was given as ${size}, and cannot change.`);
  }
  checkFits(ingestion, { ...chunk, size });
  try {
    upload = await commit(ingestion, upload, { ...chunk, size });
  } catch (error) {
    await recover(ingestion, upload, error);
    throw overtaken();
  }
  return catchUp(ingestion, upload);
}

/** The upload as a client may be told of it: never with all its bytes but no object. */
export async function reportable(ingestion: ServiceContext, upload: Upload): Promise<Upload> {
  return hasAllBytes(upload) ? catchUp(ingestion, upload) : upload;
}

/** The chunk and the length take effect together or not at all. */
async function commit(
  ingestion: ServiceContext,
  upload: Upload,
  { bytes, size }: Chunk,
): Promise<Upload> {
  if (bytes.length === 0 && size === upload.size) return upload;
  const saved = await saveState(ingestion, {
    ...upload,
    size,
    pieces: await stage(ingestion, upload, bytes),
    offset: upload.offset + bytes.length,
    // zlib forgets the running value when it is given an empty buffer with no memory behind it.
    crc32: bytes.length > 0 ? crc32(bytes, upload.crc32) : upload.crc32,
  });
  ingestion.tally.bytesReceived += bytes.length;
  await dropReplacedPieces(ingestion, upload, saved);
  return saved;
}

function checkFits({ settings }: ServiceContext, { offset, bytes, size }: Chunk): void {
  const end = offset + bytes.length;
  if (Math.max(end, size ?? 0) > settings.maxTusBytes) {
    throw tooLarge('A tus upload', settings.maxTusBytes);
  }
  if (size === undefined || end <= size) return;
  if (size < offset) throw new ApiError('invalid', `The upload already has ${offset} bytes.`);
  throw new ApiError('too-large', `The chunk ends at ${end}, past the upload's length of ${size}.`);
}
