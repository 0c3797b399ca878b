// Uploads whose bytes come through the handler in chunks, in order.
import { crc32 } from 'node:zlib';
import { ApiError, tooLarge } from '../../protocol/errors.js';
import type { ServiceContext } from '../context.js';
import type { FileInfo } from '../description.js';
import { admitChunk } from './deferred-length.js';
import { flushUpload, reloadOrFail } from './flush.js';
import { beginUpload, findLiveUpload, removeUpload, type UploadRef } from './lifecycle.js';
import type { Upload } from './state.js';
import { overtakenError } from './state-store.js';

/** Bytes for an upload, and its whole length if the sender knows it by now. */
export interface Chunk {
  offset: number;
  bytes: Buffer;
  size?: number;
}

/** Begins an upload with its first bytes, which may be none, or all. */
export async function createTusUpload(
  context: ServiceContext,
  file: FileInfo & { owner: string; tusMetadata?: string },
  { bytes, size }: Omit<Chunk, 'offset'>,
): Promise<Upload> {
  const chunk = { offset: 0, bytes, size };
  checkFits(context, chunk);
  const { owner, tusMetadata } = file;
  const upload = await beginUpload(context, file, { kind: 'tus', owner, size, tusMetadata });
  try {
    return await flushUpload(context, await saveChunk(context, upload, chunk));
  } catch (error) {
    // The caller never learns this upload's address, so nobody could resume it.
    const abandon = findLiveUpload(context, upload).then((it) => removeUpload(context, it));
    await Promise.allSettled([abandon]);
    throw error;
  }
}

/** Adds a chunk. Resolves once it is safe in S3 and, if it is the last, once the object exists. */
export async function appendChunk(
  context: ServiceContext,
  ref: UploadRef,
  chunk: Chunk,
): Promise<Upload> {
  // Flushing first keeps the staged bytes under a part plus a chunk, however often flushes fail.
  let upload = await flushUpload(context, await findLiveUpload(context, ref));
  if (chunk.offset !== upload.offset) {
    const message = `The upload is at offset ${upload.offset}, not ${chunk.offset}.`;
    throw new ApiError('wrong-offset', message);
  }
  const size = upload.size ?? chunk.size;
  if (chunk.size !== undefined && chunk.size !== size) {
    throw new ApiError('invalid', `The length was given as ${size}, and cannot change.`);
  }
  checkFits(context, { ...chunk, size });
  await admitChunk(context, upload, chunk);
  try {
    upload = await saveChunk(context, upload, { ...chunk, size });
  } catch (error) {
    await reloadOrFail(context, upload, error);
    throw overtakenError();
  }
  return flushUpload(context, upload);
}

/** Call before reporting an offset: a client that sees the full length assumes the object exists. */
export async function finishIfReceived(context: ServiceContext, upload: Upload): Promise<Upload> {
  return upload.offset === upload.size ? flushUpload(context, upload) : upload;
}

/** Stages a chunk. It and the declared length take effect in one state write, or not at all. */
async function saveChunk(context: ServiceContext, upload: Upload, chunk: Chunk): Promise<Upload> {
  const { bytes, size } = chunk;
  if (bytes.length === 0 && size === upload.size) return upload;
  const saved = await context.uploads.save({
    ...upload,
    size,
    pieces: await context.staging.append(upload, bytes),
    offset: upload.offset + bytes.length,
    // zlib forgets the running value when it is given an empty buffer with no memory behind it.
    crc32: bytes.length > 0 ? crc32(bytes, upload.crc32) : upload.crc32,
  });
  context.metrics.bytesReceived += bytes.length;
  await context.staging.deleteReplaced(upload, saved);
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
