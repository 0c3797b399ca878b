// Uploads whose bytes come through the handler in chunks, in order.
import { allEnded } from '../../core/waiting.js';
import { crc32 } from '../../node/crc32.js';
import { ApiError, tooLarge } from '../../protocol/errors.js';
import type { ServiceContext } from '../context.js';
import type { FileInfo } from '../description.js';
import { admitChunk } from './deferred-length.js';
import { finishIfReceived, reloadOrFail, storeDueParts } from './flush.js';
import { beginUpload, findLiveUpload, removeUpload, type UploadRef } from './lifecycle.js';
import { MIN_PIECE_BYTES } from './staging.js';
import { isUploadId, type Piece, type Upload } from './state.js';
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
    return await finishIfReceived(context, await saveChunk(context, upload, chunk));
  } catch (error) {
    // The caller never learns this upload's address, so nobody could resume it.
    const abandon = findLiveUpload(context, upload).then((it) => removeUpload(context, it));
    await Promise.allSettled([abandon]);
    throw error;
  }
}

/**
 * Adds a chunk. Resolves once it is safe in S3 and, if it is the last, once the object exists.
 * The client sends nothing meanwhile, so its speed is set by the round trips made in series here.
 * Most chunks take two: the state is read while the pieces are written, and is then saved.
 */
export async function appendChunk(
  context: ServiceContext,
  ref: UploadRef,
  chunk: Chunk,
): Promise<Upload> {
  const finding = findPlaceOf(context, ref, chunk);
  const staging = stageEarly(context, ref.id, chunk);
  // A failure is handled below, once the state is known.
  const ifStaged = staging?.catch(() => []);
  const upload = await finding.catch(async (error: unknown) => {
    await context.staging.delete(ref.id, (await ifStaged) ?? []);
    throw error;
  });
  let saved: Upload;
  try {
    saved = await saveChunk(context, upload, chunk, staging);
  } catch (error) {
    await reloadOrFail(context, upload, error);
    throw overtakenError();
  }
  return finishIfReceived(context, saved);
}

/** The upload, if the chunk is the next of it. */
async function findPlaceOf(context: ServiceContext, ref: UploadRef, chunk: Chunk): Promise<Upload> {
  const upload = await finishIfReceived(context, await findLiveUpload(context, ref));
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
  return upload;
}

/**
 * Stages a chunk before its upload is known, unless it may have to be joined to the last piece.
 * Even under another caller's id this changes nothing: a piece counts only once a state lists it.
 */
function stageEarly(
  { staging, settings }: ServiceContext,
  id: string,
  { offset, bytes }: Chunk,
): Promise<Piece[]> | undefined {
  const isPlausible = isUploadId(id) && offset + bytes.length <= settings.maxTusBytes;
  if (!isPlausible || bytes.length < MIN_PIECE_BYTES) return undefined;
  return staging.write(id, offset, bytes);
}

/**
 * Stages a chunk, and meanwhile uploads any parts that earlier chunks made due. The chunk, its
 * declared length and those parts take effect in one state write, or not at all. So however often
 * parts fail, no more than a batch and a chunk is staged.
 */
async function saveChunk(
  context: ServiceContext,
  upload: Upload,
  { bytes, size = upload.size }: Chunk,
  staging = context.staging.append(upload, bytes),
): Promise<Upload> {
  if (bytes.length === 0 && size === upload.size) return upload;
  const [added, stored] = await allEnded([staging, storeDueParts(context, upload)]).catch(
    async (error: unknown) => {
      await context.staging.delete(upload.id, await staging.catch(() => []));
      throw error;
    },
  );
  const isReplaced = ({ start, size }: Piece): boolean =>
    start + size <= stored.bytesInParts || start === added[0]?.start;
  // If this fails the new pieces must stay, since the write may have taken effect all the same.
  const saved = await context.uploads.save({
    ...upload,
    ...stored,
    size,
    pieces: [...upload.pieces.filter((it) => !isReplaced(it)), ...added],
    offset: upload.offset + bytes.length,
    // zlib forgets the running value when it is given an empty buffer with no memory behind it.
    crc32: bytes.length > 0 ? crc32(bytes, upload.crc32) : upload.crc32,
  });
  context.metrics.bytesReceived += bytes.length;
  await context.staging.delete(upload.id, upload.pieces.filter(isReplaced));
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
