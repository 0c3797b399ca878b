// Uploads whose bytes go from the client straight to S3, by URLs and forms presigned here.
import { formatBytes, GiB } from '../../core/units.js';
import { MAX_PART_SIZE, MAX_PARTS, MIN_PART_SIZE } from '../../engine/plan.js';
import { type ListedPart, sizeOfParts } from '../../engine/store.js';
import { ApiError, tooLarge } from '../../protocol/errors.js';
import { isOurs } from '../../s3/ownership.js';
import { unquoted } from '../../s3/request/fields.js';
import { signObjectForm, signPartUrl } from '../../s3/write/presign.js';
import type { ServiceContext } from '../context.js';
import { describeObject, type FileInfo, pathOf } from '../description.js';
import { objectKey } from '../keys.js';
import { admit, type Candidate, isRefusal } from '../objects/before-upload.js';
import { checkKeyIsFree, failUpload, findLiveUpload, finishUpload } from './lifecycle.js';
import { partsGoneError } from './multipart.js';
import { newUploadId, type Upload } from './state.js';

/** Short, because S3 checks a signature's expiry only when the request starts. */
export const SIGNATURE_LIFE_SECONDS = 300;

const MAX_FORM_BYTES = 5 * GiB;
const PARTS_BETWEEN_LISTINGS = 20;

/** A presigned POST form for a whole file. Its policy makes S3 enforce the size limit. */
export async function signForm(
  context: ServiceContext,
  owner: string,
  file: FileInfo,
): ReturnType<typeof signObjectForm> {
  const { client, settings } = context;
  const key = objectKey(owner, pathOf(file) ?? '');
  if (key.includes('${filename}')) {
    // S3 would substitute the browser's own file name, and the SDK's policy would allow any suffix.
    throw new ApiError('invalid', 'A name with "${filename}" in it needs a multipart upload.');
  }
  const description = describeObject(file, newUploadId(context.now()));
  await checkKeyIsFree(context, key);
  const { contentType } = description;
  const maxBytes = await formLimit(context, { owner, key, contentType, via: 'form' });
  return signObjectForm(client, {
    ...description,
    bucket: settings.dataBucket,
    key,
    maxBytes,
    lifeSeconds: SIGNATURE_LIFE_SECONDS,
  });
}

/** We never learn the size of what is posted, so `beforeUpload` must allow all that a form takes. */
async function formLimit(context: ServiceContext, form: Candidate): Promise<number> {
  const most = Math.min(context.settings.maxDirectBytes, MAX_FORM_BYTES);
  const allowed = await admit(context, form);
  if (allowed !== undefined) return Math.min(allowed, most);
  await admit(context, { ...form, size: most }).catch((error: unknown) => {
    if (!isRefusal(error)) throw error;
    const advice = `A form counts as ${formatBytes(most)}: send the file as a multipart upload.`;
    throw new ApiError('refused', `${error.message} ${advice}`);
  });
  return most;
}

/** A presigned UploadPart URL, valid for this one part only. */
export async function signPart(
  context: ServiceContext,
  upload: Upload,
  part: { partNumber: number; md5?: string },
): Promise<string> {
  const { client, settings } = context;
  checkUnfinished(upload);
  const maxParts = Math.min(MAX_PARTS, Math.ceil(settings.maxDirectBytes / MIN_PART_SIZE));
  if (part.partNumber < 1 || part.partNumber > MAX_PARTS) {
    throw new ApiError('invalid', `Parts are numbered from 1 to ${MAX_PARTS}.`);
  }
  if (part.partNumber > maxParts) throw tooLarge('A direct upload', settings.maxDirectBytes);
  await checkSizeSoFar(context, upload, part.partNumber);
  const { key, multipartId } = upload;
  const grant = { bucket: settings.dataBucket, key, lifeSeconds: SIGNATURE_LIFE_SECONDS };
  return signPartUrl(client, { ...grant, multipartId, ...part });
}

/**
 * Uppy names no part's length, so no signature can bind it. An upload is ended once the parts that
 * have arrived pass the limit. A listing costs a call for each 1,000 parts, so it is not made every time.
 */
async function checkSizeSoFar(
  context: ServiceContext,
  upload: Upload,
  partNumber: number,
): Promise<void> {
  const { maxDirectBytes } = context.settings;
  const mayBeOver = partNumber * MAX_PART_SIZE > maxDirectBytes;
  const isDue = partNumber <= PARTS_BETWEEN_LISTINGS || partNumber % PARTS_BETWEEN_LISTINGS === 0;
  if (!mayBeOver || !isDue) return;
  if (sizeOfParts(await listDirectParts(context, upload)) <= maxDirectBytes) return;
  const error = tooLarge('A direct upload', maxDirectBytes);
  await failUpload(context, upload, error);
  throw error;
}

/** The parts that have arrived. Once the object exists, that is all of them. */
export async function listDirectParts(
  context: ServiceContext,
  upload: Upload,
): Promise<ListedPart[]> {
  if (upload.status === 'complete') return partsCovering(upload.offset);
  const parts = await context.multipart.listParts(upload);
  if (parts) return parts;
  // A request may have made the object, and died before it saved the state.
  const found = await context.data.head(upload.key);
  if (!isOurs(found, { writer: 'upload', id: upload.id })) throw partsGoneError();
  return partsCovering(found.size);
}

/**
 * Uppy retries a completion whose reply it lost by listing the parts, sending those that it misses,
 * and completing again. S3 forgets the parts of an object, so these are the most that Uppy can have cut.
 */
function partsCovering(size: number): ListedPart[] {
  const partSize = Math.max(MIN_PART_SIZE, Math.ceil(size / MAX_PARTS));
  return Array.from({ length: Math.ceil(size / partSize) || 1 }, (_, index) => ({
    number: index + 1,
    size: Math.min(partSize, size - index * partSize),
    etag: 'complete',
  }));
}

/** Makes the object, if S3 has exactly the parts that the client says it sent. */
export async function completeDirect(
  context: ServiceContext,
  upload: Upload,
  claimed: Pick<ListedPart, 'number' | 'etag'>[],
): Promise<void> {
  if (upload.status === 'complete') return;
  const { maxDirectBytes } = context.settings;
  try {
    // Complete names each part by its ETag, so a part cannot be swapped for a larger one after this.
    await finishUpload(context, upload, (stored) => {
      if (sizeOfParts(stored) > maxDirectBytes) throw tooLarge('A direct upload', maxDirectBytes);
      checkParts(stored, claimed);
    });
  } catch (error) {
    if (!(error instanceof ApiError)) throw error;
    if (error.code === 'overtaken') {
      if ((await findLiveUpload(context, upload)).status === 'complete') return;
    } else if (['too-large', 'already-exists', 'refused'].includes(error.code)) {
      await failUpload(context, upload, error);
    }
    throw error;
  }
}

/** Throws 'gone' for an upload that is complete. */
export function checkUnfinished({ status, key }: Upload): void {
  if (status !== 'complete') return;
  throw new ApiError('gone', `The upload is complete: ${key} is stored.`);
}

function checkParts(stored: ListedPart[], claimed: Pick<ListedPart, 'number' | 'etag'>[]): void {
  const etags = new Map(claimed.map(({ number, etag }) => [number, unquoted(etag)]));
  if (claimed.length !== stored.length) {
    const counts = `${claimed.length} parts, but the store has ${stored.length}`;
    throw new ApiError('invalid', `The request lists ${counts}.`);
  }
  for (const [index, { number, etag, size }] of stored.entries()) {
    if (number !== index + 1) throw new ApiError('invalid', `Part ${index + 1} has not arrived.`);
    if (etags.get(number) !== unquoted(etag)) {
      throw new ApiError('invalid', `The store has another part ${number} than the request lists.`);
    }
    if (size < MIN_PART_SIZE && number < stored.length) {
      throw new ApiError('invalid', `Part ${number} is under 5 MiB, which only the last may be.`);
    }
  }
}
