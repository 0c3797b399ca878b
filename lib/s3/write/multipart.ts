// The requests of a multipart upload, for the engine, the service and the command alike. Each
// function is one attempt; within it, a checksum that the store refuses gives way to a weaker one.
import {
  AbortMultipartUploadCommand,
  CompleteMultipartUploadCommand,
  CreateMultipartUploadCommand,
  ListPartsCommand,
  UploadPartCommand,
  type UploadPartCommandInput,
} from '@aws-sdk/client-s3';
import type { Attempt } from '../../core/attempt.js';
import { crc32ToBase64 } from '../../core/crc32.js';
import { StoreError } from '../../core/errors.js';
import type { Body, Content, ListedPart, OpenUpload, StoredPart } from '../../engine/store.js';
import { findUploaded } from '../ownership.js';
import { ListingStuckError, nextMarker } from '../paging.js';
import { ifUnreadable } from '../read/head.js';
import { ifAbsent } from '../request/failures.js';
import { contentFields, type ObjectAccess, objectFields } from '../request/fields.js';
import { payloadOf } from '../request/payload.js';
import { badReply, required } from '../request/reply-check.js';
import { isMocked, send } from '../request/send.js';
import {
  agreedMode,
  algorithmOf,
  checksumFields,
  type ChecksumMode,
  createFields,
  firstCheck,
  isWhole,
  refusesChecksum,
  weakerThan,
  withMd5,
} from './checksums.js';
import { commit, type CommitRequest } from './commit.js';
import type { StoredObject, Target } from './target.js';

/** Gives the upload's id, and the checksum mode that the store agreed to. */
export async function createUpload(
  target: Target,
  attempt: Attempt,
): Promise<Omit<OpenUpload, 'token'>> {
  for (let check = firstCheck(target.check, target.quirks); ;) {
    const input = { ...target.params, ...objectFields(target), ...createFields(check) };
    try {
      const reply = await send(target.client, new CreateMultipartUploadCommand(input), attempt);
      // lib-storage takes a mock's `{}`, so the drop-in must.
      const fallbackId = target.bare && isMocked(target.client) ? 'mocked' : undefined;
      return {
        id: required(reply.UploadId ?? fallbackId, 'an upload id'),
        check: agreedMode(check, reply, target.quirks),
      };
    } catch (error) {
      const weaker = refusesChecksum(error) && weakerThan(check);
      if (!weaker) throw error;
      check = weaker;
    }
  }
}

/** An UploadPart command, to send or to presign. */
export function partCommand(
  object: ObjectAccess,
  fields: Omit<UploadPartCommandInput, 'Bucket' | 'Key'>,
): UploadPartCommand {
  return new UploadPartCommand({ ...contentFields(object), ...fields });
}

/** Sends the parts of one target, and learns what the store does with their checksums. */
export class PartSender {
  readonly #target: Target;
  /** A store may agree to a checksum and then not echo it, or refuse it. It then gets an MD5. */
  #fallback: ChecksumMode | undefined;

  constructor(target: Target) {
    this.#target = target;
  }

  async send(
    upload: OpenUpload,
    number: number,
    body: Body,
    attempt: Attempt,
  ): Promise<StoredPart> {
    const target = this.#target;
    const check = this.#fallback ?? (upload.check as ChecksumMode);
    const algorithm = algorithmOf(check);
    const checksums = await attempt.withoutStallTimeout(checksumFields(check, body));
    const part = { UploadId: upload.id, PartNumber: number, ContentLength: body.size };
    const command = partCommand(target, { ...part, ...checksums });
    try {
      const tuning = payloadOf(body, attempt, target.signPayload);
      const reply = await send(target.client, command, attempt, { ...tuning, expects: 'etag' });
      const etag = required(reply.ETag, "the part's ETag");
      const safer = withMd5(check, target.quirks);
      if (!algorithm || reply[`Checksum${algorithm}`] || safer === check) {
        const checksum = algorithm && checksums[`Checksum${algorithm}`];
        return { number, size: body.size, crc32: body.crc32, etag, checksum };
      }
      this.#fallback ??= safer;
    } catch (error) {
      if (!algorithm || !refusesChecksum(error)) throw error;
      this.#fallback = 'MD5';
    }
    return this.send(upload, number, body, attempt);
  }
}

/** The parts in order, or nothing if the upload has ended. `partial` accepts a listing that breaks off. */
export async function listParts(
  object: ObjectAccess,
  UploadId: string,
  attempt: Attempt,
  { partial = false } = {},
): Promise<ListedPart[] | undefined> {
  const parts: ListedPart[] = [];
  try {
    for (let marker: string | undefined; ;) {
      const input = { ...contentFields(object), UploadId, PartNumberMarker: marker };
      const page = await send(object.client, new ListPartsCommand(input), attempt);
      for (const { PartNumber = 0, Size = 0, ETag = '', ChecksumCRC32 } of page.Parts ?? []) {
        parts.push({ number: PartNumber, size: Size, etag: ETag, checksum: ChecksumCRC32 });
      }
      if (!page.IsTruncated) return parts;
      marker = nextMarker(marker, page.NextPartNumberMarker);
    }
  } catch (error) {
    return partial && error instanceof ListingStuckError ? parts : ifAbsent(error);
  }
}

/** Joins the parts into the object. Run it under `retryCommit`, which settles a lost reply. */
export async function completeUpload(
  target: Target,
  upload: OpenUpload,
  content: Content,
  attempt: Attempt,
): Promise<StoredObject> {
  const request: CommitRequest = {
    check: upload.check as ChecksumMode,
    weaker: weakerThan,
    build: async (check, condition) => ({
      command: completeCommand({ ...target, check, condition }, upload.id, content),
    }),
  };
  const stored = await commit(target, request, attempt).catch(startOverAfterConflict);
  if (stored.etag || target.bare) return stored;

  // Ceph leaves the ETag out of this reply.
  const found = await findUploaded(target, upload.token, content, attempt);
  if (typeof found !== 'string') return found;
  required((stored.reply as { Key?: string }).Key, "the object's ETag and key");
  return stored;
}

/** Discards the parts. Says whether the upload was still open. */
export async function abortUpload(
  object: ObjectAccess,
  UploadId: string,
  attempt: Attempt,
): Promise<boolean> {
  const command = new AbortMultipartUploadCommand({ ...objectFields(object), UploadId });
  const reply = await send(object.client, command, attempt).catch(ifAbsent);
  // S3 answers 204. An empty 200 is either another store's way, or from a proxy that did nothing.
  const isDoubtful = reply?.$metadata?.httpStatusCode === 200 && !isMocked(object.client);
  if (isDoubtful) await checkEnded(object, UploadId, attempt);
  return reply !== undefined;
}

/** Throws a failure to retry if the upload is still open. It passes if we may not look. */
async function checkEnded(object: ObjectAccess, UploadId: string, attempt: Attempt): Promise<void> {
  const command = new ListPartsCommand({ ...contentFields(object), UploadId, MaxParts: 1 });
  const listing = await send(object.client, command, attempt).catch(ifAbsent).catch(ifUnreadable);
  if (typeof listing !== 'object' || !listing.UploadId) return;
  throw badReply('says that the upload was aborted, but it is still open');
}

function completeCommand(
  target: Target,
  UploadId: string,
  { parts, size, crc32 }: Content,
): CompleteMultipartUploadCommand {
  const algorithm = algorithmOf(target.check);
  const Parts = parts.map(({ number, etag, checksum }) => ({
    PartNumber: number,
    ETag: etag,
    ...(algorithm && { [`Checksum${algorithm}`]: checksum }),
  }));
  return new CompleteMultipartUploadCommand({
    ...contentFields(target),
    ...target.condition,
    UploadId,
    MultipartUpload: { Parts },
    // MinIO finds the CRC of no bytes wrong.
    ...(isWhole(target.check) &&
      size > 0 && {
        ChecksumType: 'FULL_OBJECT',
        MpuObjectSize: size,
        ...(algorithm === 'CRC32'
          ? { ChecksumCRC32: crc32ToBase64(crc32) }
          : target.wholeChecksums),
      }),
  });
}

/** After a conditional completion has lost a race, S3 accepts no second one for the same parts. */
function startOverAfterConflict(error: unknown): never {
  if (!(error instanceof StoreError) || error.reason !== 'ConditionalRequestConflict') throw error;
  const message = `${error.message} Another writer got in between: the upload must start again.`;
  const { code, cause, reason, httpStatus: status } = error;
  throw new StoreError(code, message, { cause, reason, status, remedy: 'start-over' });
}
