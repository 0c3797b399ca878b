import { createHash, randomBytes } from 'node:crypto';
import type { Attempt } from '../../core/attempt.js';
import { crc32ToBase64 } from '../../core/crc32.js';
import { PartwiseError, StoreError } from '../../core/errors.js';
import { mapLimited } from '../../core/limiter.js';
import type { Retrier, RunOptions } from '../../core/retry.js';
import { KiB, MiB } from '../../core/units.js';
import { worded } from '../../core/text/wording.js';
import type { Staging, TemporaryObject } from '../../engine/copying/staging.js';
import { MIN_PART_SIZE } from '../../engine/plan.js';
import { CLEAN_UP } from '../../engine/session.js';
import type { TransferSpec } from '../../engine/spec.js';
import type { OpenUpload } from '../../engine/store.js';
import { bodyOfBytes } from '../../node/platform.js';
import { formatAddress } from '../address.js';
import { Bucket, deleteObject } from '../bucket.js';
import { type Quirks, quirksFor } from '../quirks.js';
import { hasStatus } from '../request/failures.js';
import { defined, type ObjectParams } from '../request/fields.js';
import { RetryingClient } from '../request/retrying-client.js';
import { abortUnfinished, listUnfinished } from '../unfinished.js';
import { algorithmOf, type ChecksumMode, refusesChecksum } from './checksums.js';
import { copyPart } from './copy.js';
import { S3Store } from './store.js';
import type { StoredObject, Target } from './target.js';

/** Where temporary objects go. The bucket must be in the same store as the target. */
export interface StagingPlace {
  bucket: string;
  /** By default, the top of the bucket. */
  prefix?: string | undefined;
}

/** The most bytes that a temporary object's key adds to the prefix. */
export const STAGED_NAME_LENGTH = 48;
/** Garage copies no object of only a few bytes. */
const TRIAL_SIZE = 16 * KiB;

const PIECE_SIZE = 8 * MiB;
/** A budget that holds fewer pieces than this gets the smallest that S3 takes. */
const PIECES_IN_BUDGET = 4;

/** The staging of one run of an upload to `target`. It makes no request yet. */
export async function stagingFor(
  target: Target,
  place: StagingPlace,
  { retrier, budget }: Pick<TransferSpec<unknown>, 'retrier' | 'budget'>,
): Promise<Staging> {
  const quirks = await quirksFor(target.client, place.bucket);
  const pieceSize = budget.bytes >= PIECES_IN_BUDGET * PIECE_SIZE ? PIECE_SIZE : MIN_PART_SIZE;
  return new S3Staging(target, { ...place, quirks }, pieceSize, retrier);
}

/** The engine's `Staging` in S3. Keys are `PREFIX` `partwise-UPLOAD/RUN-PART`. */
class S3Staging implements Staging {
  readonly name: string;
  readonly pieceSize: number;
  readonly #target: Target;
  readonly #place: StagingPlace & { quirks: Quirks };
  readonly #retrier: Retrier;
  /** A request of an earlier run may still arrive, and must not touch this run's objects. */
  readonly #runId = randomBytes(4).toString('hex');

  constructor(
    target: Target,
    place: StagingPlace & { quirks: Quirks },
    pieceSize: number,
    retrier: Retrier,
  ) {
    this.pieceSize = pieceSize;
    this.name = formatAddress({ bucket: place.bucket, key: place.prefix ?? '' });
    this.#target = target;
    this.#place = place;
    this.#retrier = retrier;
  }

  objectFor(upload: OpenUpload, number: number): TemporaryObject<StoredObject> {
    const key = `${this.#folderOf(upload)}${this.#runId}-${number}`;
    return temporaryObject(this.#targetAt(key), this.#target, upload, number);
  }

  async tryOut(options: RunOptions): Promise<ChecksumMode | undefined> {
    const { check } = this.#target;
    try {
      await this.#tryCopy(check, options);
      return undefined;
    } catch (error) {
      // MinIO copies nothing into an upload that declared a checksum.
      if (!algorithmOf(check) || !refusesChecksum(error)) throw error;
      await this.#tryCopy('MD5', options);
      return 'MD5';
    }
  }

  async sweep(upload: OpenUpload, options: RunOptions): Promise<void> {
    const s3 = new RetryingClient(this.#target.client, this.#retrier, options);
    // Without the right to list, the upload can still be finished.
    await clearStaging(new Bucket(s3, this.#place.bucket), this.#folderOf(upload)).catch(
      (error: unknown) => (hasStatus(error, 403, 501) ? undefined : Promise.reject(error)),
    );
  }

  /** Copies an object into an upload, and then removes both. They have two keys, as Garage needs. */
  async #tryCopy(check: ChecksumMode, options: RunOptions): Promise<void> {
    const retrier = this.#retrier;
    const key = `${this.#place.prefix ?? ''}partwise-trial-${this.#runId}`;
    const [source, target] = [this.#targetAt(key), { ...this.#targetAt(`${key}-copy`), check }];
    const store = new S3Store(target);
    const body = bodyOfBytes(new Uint8Array(TRIAL_SIZE));
    const upload = await retrier.run((attempt) => store.create(attempt), options);
    const object = temporaryObject(source, target, upload, 1);
    let stored: StoredObject | undefined;
    const cleanUp = (): Promise<unknown> =>
      Promise.all([
        retrier.run((attempt) => store.abort(upload, attempt), CLEAN_UP),
        retrier.run((attempt) => object.remove(stored, attempt), CLEAN_UP),
      ]);
    try {
      const made = (stored = await retrier.run((it) => object.store.put(body, it), options));
      await retrier.run((attempt) => object.copyToPart(made, body, attempt), options);
    } catch (error) {
      await cleanUp().catch(() => undefined);
      throw error;
    }
    await cleanUp();
  }

  #folderOf({ id }: OpenUpload): string {
    const hash = createHash('sha256').update(id).digest('hex').slice(0, 20);
    return `${this.#place.prefix ?? ''}partwise-${hash}/`;
  }

  #targetAt(key: string): Target {
    const { client, check, signPayload, params } = this.#target;
    const { bucket, quirks } = this.#place;
    return { client, bucket, key, quirks, check, signPayload, params: protectionOf(params) };
  }
}

/** Aborts every upload under a prefix, and then deletes every object, so that none can appear later. */
export async function clearStaging(bucket: Bucket, prefix: string): Promise<void> {
  const uploads = await listUnfinished(bucket.s3, bucket.name, prefix);
  await mapLimited(uploads, (upload) => abortUnfinished(bucket.s3, upload));
  await bucket.removeAll(prefix);
}

function temporaryObject(
  temporary: Target,
  target: Target,
  upload: OpenUpload,
  number: number,
): TemporaryObject<StoredObject> {
  return {
    store: new S3Store(temporary),
    async copyToPart(stored, { size, crc32 }, attempt) {
      const source = { ...temporary, etag: stored.etag, size };
      const copied = await copyPart(target, { upload, number, source }, attempt).catch(explained);
      const isCrc32 = algorithmOf(upload.check as ChecksumMode) === 'CRC32';
      const checksum = isCrc32 ? crc32ToBase64(crc32) : copied.checksum;
      if ((copied.checksum ?? checksum) !== checksum) throw copiedWrongly(temporary);
      return { number, size, crc32, etag: copied.etag, checksum };
    },
    remove: (stored, attempt) => removeVersion(temporary, stored?.versionId, attempt),
  };
}

/** In a versioned bucket a plain delete keeps the bytes. It is the last resort, as it needs fewer rights. */
async function removeVersion(
  object: Target,
  versionId: string | undefined,
  attempt: Attempt,
): Promise<void> {
  try {
    await deleteObject({ ...object, versionId }, attempt);
  } catch (error) {
    if (!versionId || !hasStatus(error, 403)) throw error;
    await deleteObject(object, attempt);
  }
}

/** Staged bytes are encrypted and paid for as the object's are. A lock or a cold class must not apply. */
function protectionOf(params: ObjectParams = {}): ObjectParams {
  const isKept = ([name]: [string, unknown]): boolean =>
    /^(SSE|ServerSideEncryption|BucketKeyEnabled|RequestPayer)/.test(name);
  return defined(Object.fromEntries(Object.entries(params).filter(isKept)));
}

function explained(error: unknown): never {
  if (error instanceof StoreError && (error.httpStatus === 501 || error.reason === 'BadReply')) {
    error.message += ' Staging needs a store that has UploadPartCopy.';
  }
  // On any other request, a failed condition means that the target exists.
  if (!hasStatus(error, 412)) throw error;
  const message = `Something else replaced a staged object. Give ${worded('staging')} a prefix of its own.`;
  throw new PartwiseError('STORE_FAILED', message, { cause: error.cause });
}

function copiedWrongly(temporary: Target): StoreError {
  const message = `The store's copy of ${formatAddress(temporary)} has the wrong checksum.`;
  return new StoreError('STORE_FAILED', message, {
    remedy: 'retry',
    reason: 'BadDigest',
    maxAttempts: 3,
  });
}
