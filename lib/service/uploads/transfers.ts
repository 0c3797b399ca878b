// The uploads of `partwise/client`, whose every part is signed with its length and checksum.
import { sizeOfParts } from '../../engine/store.js';
import { ApiError } from '../../protocol/errors.js';
import type * as protocol from '../../protocol/transfers.js';
import { isOurs } from '../../s3/ownership.js';
import { hasStatus } from '../../s3/request/failures.js';
import { algorithmOf, type ChecksumMode, isWhole } from '../../s3/write/checksums.js';
import { signPartUrl } from '../../s3/write/presign.js';
import type { ServiceContext } from '../context.js';
import { checkUnfinished, SIGNATURE_LIFE_SECONDS } from './direct.js';
import { admitUpload, alreadyExistsError, beginUpload, saveAsComplete } from './lifecycle.js';
import { partsGoneError } from './multipart.js';
import type { Upload } from './state.js';
import { checkContent, checkLimit, checkPlace } from './transfer-plan.js';

const needsMd5 = ({ check = '' }: Upload): boolean => check.endsWith('MD5');

export async function beginTransfer(
  context: ServiceContext,
  owner: string,
  { size, partSize, grows = false, ...file }: protocol.CreateTransferBody,
): Promise<protocol.CreatedTransfer> {
  checkLimit(context, size ?? 0);
  const plan = { partSize, grows };
  const upload = await beginUpload(
    context,
    { ...file, isVerbatim: true },
    { kind: 'transfer', owner, size, plan },
  );
  return { id: upload.id, needsMd5: needsMd5(upload) };
}

/** A presigned PUT for each part, which S3 takes only with that length and checksum. */
export async function signParts(
  context: ServiceContext,
  upload: Upload,
  parts: protocol.PartToSign[],
): Promise<protocol.SignedParts> {
  checkUnfinished(upload);
  for (const part of parts) {
    checkPlace(context, upload, part);
    if (needsMd5(upload) && !part.md5) throw new ApiError('invalid', 'Each part needs its md5.');
  }
  const { key, multipartId } = upload;
  const takesCrc32 = algorithmOf(upload.check as ChecksumMode) !== undefined;
  const grant = { bucket: context.settings.dataBucket, key, lifeSeconds: SIGNATURE_LIFE_SECONDS };
  const signing = parts.map(async ({ number: partNumber, size, md5, ...part }) => {
    const crc32 = takesCrc32 ? part.crc32 : undefined;
    const bound = { multipartId, partNumber, size, crc32, md5 };
    return {
      url: await signPartUrl(context.client, { ...grant, ...bound }),
      headers: {
        ...(crc32 && { 'x-amz-checksum-crc32': crc32 }),
        ...(md5 && { 'content-md5': md5 }),
      },
    };
  });
  return { parts: await Promise.all(signing), expires: SIGNATURE_LIFE_SECONDS };
}

/** What a client needs to resume. `upload` has passed `checkLive`. */
export async function transferStatus(
  { multipart, data }: ServiceContext,
  upload: Upload,
): Promise<protocol.TransferStatus> {
  if (upload.status === 'complete') return { state: 'complete', parts: [] };
  const listed = await multipart.listParts(upload);
  if (listed) {
    const parts = listed.map(({ number, size, etag }) => ({ number, size, etag }));
    return { state: 'uploading', size: upload.size, parts };
  }
  // A request may have made the object, and died before it saved the state.
  if (!isOurs(await data.head(upload.key), { writer: 'upload', id: upload.id }))
    throw partsGoneError();
  return { state: 'complete', parts: [] };
}

/** Makes the object, if S3 finds that it has this size and CRC32. Safe to repeat. */
export async function completeTransfer(
  context: ServiceContext,
  upload: Upload,
  content: protocol.TransferContent,
): Promise<void> {
  const { parts, crc32 } = checkContent(context, upload, content);
  if (upload.status === 'complete') {
    if (await context.multipart.madeObject({ ...upload, crc32 }, parts)) return;
    throw new ApiError('gone', 'This upload was completed with other content. Start again.');
  }
  try {
    const size = sizeOfParts(parts);
    await Promise.all([
      checkSize(context, upload, size),
      admitUpload(context, { ...upload, size }),
    ]);
    await context.multipart.complete({ ...upload, crc32 }, parts);
  } catch (error) {
    // Another request may have made the object: just now, or earlier without saving the state.
    if (!(await context.multipart.madeObject({ ...upload, crc32 }, parts))) {
      const isTaken = !context.settings.allowReplace && (await context.data.head(upload.key));
      throw isTaken ? alreadyExistsError(upload.key) : refusalOf(error);
    }
  }
  await saveAsComplete(context, { ...upload, crc32 }, sizeOfParts(parts)).catch(ifOvertaken);
}

/** Throws 'not-found' unless the object at the key is this transfer's, with this content. */
export async function verifyTransfer(
  context: ServiceContext,
  upload: Upload,
  content: protocol.TransferContent,
): Promise<void> {
  const { parts, crc32 } = checkContent(context, upload, content);
  if (await context.multipart.madeObject({ ...upload, crc32 }, parts)) return;
  throw new ApiError('not-found', 'This upload has made no object with this content.');
}

/**
 * Discards the parts, but never an object. The state stays until it expires, so that a client whose
 * completion went unanswered can still verify.
 */
export async function cancelTransfer(
  context: ServiceContext,
  upload: Upload,
): Promise<protocol.CancelledTransfer> {
  if (upload.status === 'complete') return { wasOpen: false };
  await context.multipart.abort(upload);
  const failure = 'The upload was cancelled.';
  await context.uploads.save({ ...upload, status: 'failed', failure }).catch(ifOvertaken);
  return { wasOpen: upload.status === 'uploading' };
}

/** S3 checks the claimed size with a whole-object CRC32. A quota does not rest on every store doing so. */
async function checkSize(
  { multipart, beforeUpload }: ServiceContext,
  upload: Upload,
  size: number,
): Promise<void> {
  if (!beforeUpload && size > 0 && isWhole(upload.check as ChecksumMode)) return;
  const stored = await multipart.listParts(upload);
  if (!stored) throw partsGoneError();
  if (sizeOfParts(stored) !== size) throw otherPartsError();
}

function otherPartsError(): ApiError {
  return new ApiError('invalid', 'The store has other parts than the request lists.');
}

/** What S3 refused in the caller's list is not a failure on our side. */
function refusalOf(error: unknown): unknown {
  if (hasStatus(error, 404) && error.code !== 'NO_SUCH_BUCKET') return partsGoneError();
  if (hasStatus(error, 409) && error.remedy === 'start-over') return partsGoneError();
  if (!hasStatus(error, 400)) return error;
  if (/Digest|Mismatch/.test(error.reason)) {
    return new ApiError('wrong-checksum', 'The parts do not have the CRC32 that was given.');
  }
  if (!/^(InvalidPart|InvalidRequest|EntityTooSmall)/.test(error.reason)) return error;
  return otherPartsError();
}

/** The request that came first has saved how the transfer ended. The object is as it is either way. */
function ifOvertaken(error: unknown): void {
  if (!(error instanceof ApiError && error.code === 'overtaken')) throw error;
}
