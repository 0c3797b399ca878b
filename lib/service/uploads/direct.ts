// Uploads whose bytes go from the client straight to S3, under signatures made here.
import { GiB } from '../../core/units.js';
import { MAX_PARTS, MIN_PART_SIZE } from '../../engine/plan.js';
import { type ListedPart, sizeOfParts } from '../../engine/store.js';
import { ApiError, tooLarge } from '../../protocol/errors.js';
import { unquoted } from '../../s3/request/fields.js';
import { signObjectForm, signPartUrl } from '../../s3/write/presign.js';
import type { ServiceContext } from '../context.js';
import { type Announcement, describe } from '../description.js';
import { objectKey } from '../keys.js';
import { finishUpload, partsAreGone } from './completion.js';
import { checkKeyIsFree, failUpload, findLiveUpload } from './lifecycle.js';
import { storedParts } from './multipart.js';
import { newUploadId } from './state.js';
import type { Upload } from './state-store.js';

/** A signature has to be good when its request starts, not until that ends. */
export const SIGNATURE_LIFE_SECONDS = 300;

const MAX_FORM_BYTES = 5 * GiB;

/** A form with which a browser posts a whole file. S3 itself holds it to the size limit. */
export async function signForm(
  ingestion: ServiceContext,
  owner: string,
  file: Announcement & { name: string },
): ReturnType<typeof signObjectForm> {
  const { client, settings } = ingestion;
  if (file.name.includes('${filename}')) {
    // S3 would put text of the browser's choice there, and the SDK would allow any ending.
    throw new ApiError('invalid', 'A name with "${filename}" in it needs a multipart upload.');
  }
  const key = objectKey(owner, file.name);
  const description = describe(file, newUploadId(ingestion.now()));
  await checkKeyIsFree(ingestion, key);
  return signObjectForm(client, {
    ...description,
    bucket: settings.dataBucket,
    key,
    maxBytes: Math.min(settings.maxDirectBytes, MAX_FORM_BYTES),
    lifeSeconds: SIGNATURE_LIFE_SECONDS,
  });
}

/** A URL for one part of this upload, and for nothing else. */
export function signPart(
  { client, settings }: ServiceContext,
  upload: Upload,
  part: { partNumber: number; md5?: string },
): Promise<string> {
  checkUnfinished(upload);
  const most = Math.min(MAX_PARTS, Math.ceil(settings.maxDirectBytes / MIN_PART_SIZE));
  if (part.partNumber < 1 || part.partNumber > MAX_PARTS) {
    throw new ApiError('invalid', `Parts are numbered from 1 to ${MAX_PARTS}.`);
  }
  if (part.partNumber > most) throw tooLarge('A direct upload', settings.maxDirectBytes);
  const { key, multipartId } = upload;
  const grant = { bucket: settings.dataBucket, key, lifeSeconds: SIGNATURE_LIFE_SECONDS };
  return signPartUrl(client, { ...grant, multipartId, ...part });
}

/** The parts that have arrived. */
export async function listDirectParts(
  ingestion: ServiceContext,
  upload: Upload,
): Promise<ListedPart[]> {
  checkUnfinished(upload);
  const parts = await storedParts(ingestion, upload);
  if (!parts) throw partsAreGone();
  return parts;
}

/** Makes the object, if the store has just the parts that the client says it sent. */
export async function completeDirect(
  ingestion: ServiceContext,
  upload: Upload,
  claimed: Pick<ListedPart, 'number' | 'etag'>[],
): Promise<void> {
  if (upload.status === 'complete') return;
  const { maxDirectBytes } = ingestion.settings;
  try {
    // Complete names each part by its ETag, so a part cannot be swapped for a larger one after this.
    await finishUpload(ingestion, upload, (stored) => {
      if (sizeOfParts(stored) > maxDirectBytes) throw tooLarge('A direct upload', maxDirectBytes);
      checkParts(stored, claimed);
    });
  } catch (error) {
    if (!(error instanceof ApiError)) throw error;
    if (error.reason === 'overtaken') {
      if ((await findLiveUpload(ingestion, upload)).status === 'complete') return;
    } else if (error.reason === 'too-large' || error.reason === 'already-exists') {
      await failUpload(ingestion, upload, error);
    }
    throw error;
  }
}

function checkUnfinished({ status, key }: Upload): void {
  if (status === 'complete')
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
