import { CompleteMultipartUploadCommand } from '@aws-sdk/client-s3';
import type { Attempt } from '../../core/attempt.js';
import { crc32ToBase64 } from '../../core/crc32.js';
import { StoreError } from '../../core/errors.js';
import type { Content, OpenUpload } from '../../engine/store.js';
import { findOurs } from '../ownership.js';
import { algorithmOf, type ChecksumMode, isWhole, weakerThan } from './checksums.js';
import { commit, type CommitRequest } from './commit.js';
import { accessOf, type StoredObject, type Target } from './target.js';

/** Joins the parts into the object. */
export async function completeUpload(
  target: Target,
  upload: OpenUpload,
  content: Content,
  attempt: Attempt,
): Promise<StoredObject> {
  const request: CommitRequest = {
    // Parts that were checked by MD5 in the end have no checksum to repeat.
    check: content.parts.every((part) => part.checksum) ? (upload.check as ChecksumMode) : 'MD5',
    weaker: weakerThan,
    build: async (check, condition) => ({
      command: completion(target, upload.id, content, check, condition),
    }),
  };
  const stored = await commit(target, request, attempt).catch(afterConflict);
  if (stored.etag || target.bare) return stored;

  // Ceph leaves the ETag out. So does a reply of nothing but blanks, which is no success.
  const found = await findOurs(target, upload.token, content, attempt);
  if (typeof found !== 'string') return found;
  if ('Key' in stored.reply) return stored;
  throw new StoreError('STORE_FAILED', 'The store gave an empty reply to the completion.', {
    remedy: 'retry',
    reason: 'EmptyReply',
  });
}

function completion(
  target: Target,
  UploadId: string,
  { parts, size, crc32 }: Content,
  check: ChecksumMode,
  condition: Target['condition'],
): CompleteMultipartUploadCommand {
  const algorithm = algorithmOf(check);
  const Parts = parts.map(({ number, etag, checksum }) => ({
    PartNumber: number,
    ETag: etag,
    ...(algorithm && { [`Checksum${algorithm}`]: checksum }),
  }));
  return new CompleteMultipartUploadCommand({
    ...accessOf(target),
    ...condition,
    UploadId,
    MultipartUpload: { Parts },
    ...(isWhole(check) && {
      ChecksumType: 'FULL_OBJECT',
      MpuObjectSize: size,
      ...(algorithm === 'CRC32' ? { ChecksumCRC32: crc32ToBase64(crc32) } : target.wholeChecksums),
    }),
  });
}

/** After a conditional completion has lost a race, S3 accepts no second one for the same parts. */
function afterConflict(error: unknown): never {
  if (!(error instanceof StoreError) || error.reason !== 'ConditionalRequestConflict') throw error;
  const message = `${error.message} Another writer got in between: the upload must start again.`;
  const { code, cause, reason, status } = error;
  throw new StoreError(code, message, { cause, reason, status, remedy: 'start-over' });
}
