import { createHash } from 'node:crypto';
import { HeadObjectCommand, type HeadObjectCommandOutput } from '@aws-sdk/client-s3';
import type { Attempt } from '../core/attempt.js';
import { crc32ToBase64 } from '../core/crc32.js';
import { StoreError } from '../core/errors.js';
import type { Content, StoredPart } from '../engine/store.js';
import { TOKEN_NAME } from './metadata.js';
import { hasStatus } from './request/failures.js';
import { send } from './request/send.js';
import { type Access, accessOf, type StoredObject, type Target } from './write/target.js';

export const unquoted = (etag: string): string => etag.replaceAll('"', '');

/** Looks for the object that carries `token` and holds `content`. */
export async function findOurs(
  target: Target,
  token: string,
  content: Content,
  attempt: Attempt,
): Promise<StoredObject | 'absent' | 'unknown'> {
  if (!token) return 'unknown';
  const found = await head(target, attempt, target.resumable && target.quirks.checksums !== 'none');
  if (typeof found === 'string') return found;

  const { reply } = found;
  if (reply.Metadata?.[TOKEN_NAME] !== token || reply.ContentLength !== content.size)
    return 'absent';
  // Two runs on one checkpoint share a token, so only the content can tell whose object this is.
  if (!target.resumable || !content.upload) return found;
  if (unquoted(found.etag) === multipartEtag(content.parts)) return found;
  const etagIsOpaque =
    reply.SSECustomerAlgorithm ?? reply.ServerSideEncryption?.startsWith('aws:kms');
  return etagIsOpaque && reply.ChecksumCRC32 === crc32ToBase64(content.crc32) ? found : 'unknown';
}

/** Tests the write's condition ourselves: to fail early, and because some stores ignore it. */
export async function checkCondition(target: Target, attempt: Attempt): Promise<void> {
  const { condition, quirks, bucket, key } = target;
  if (!condition || target.bare) return;
  const found = await head(target, attempt, false);
  const subject = `s3://${bucket}/${key}`;

  if (found === 'unknown') {
    if (quirks.conditions !== 'unsupported') return;
    const message = `This store has no conditional writes, and ${subject} may not be read to check.`;
    throw new StoreError('ACCESS_DENIED', message, { remedy: 'give-up', reason: 'AccessDenied' });
  }
  const etag = found === 'absent' ? undefined : unquoted(found.etag);
  if (etag === (condition.IfMatch && unquoted(condition.IfMatch))) return;
  const state = condition.IfMatch ? 'is not the object that IfMatch names' : 'already exists';
  throw new StoreError('ALREADY_EXISTS', `${subject} ${state}, and was left as it is.`, {
    remedy: 'give-up',
    reason: 'PreconditionFailed',
    status: 412,
  });
}

/** Whether an object can be seen at the key. One that may not be read cannot. */
export async function isVisible(target: Access, attempt: Attempt): Promise<boolean> {
  return typeof (await head(target, attempt, false)) !== 'string';
}

/** Without `s3:ListBucket` a missing key is a 403, so a 403 tells nothing. */
async function head(
  target: Access,
  attempt: Attempt,
  withChecksum: boolean,
): Promise<(StoredObject & { reply: HeadObjectCommandOutput }) | 'absent' | 'unknown'> {
  const command = new HeadObjectCommand({
    ...accessOf(target),
    ...(withChecksum && { ChecksumMode: 'ENABLED' }),
  });
  let location = '';
  try {
    const reply = await send(target.client, command, attempt, { onUrl: (url) => (location = url) });
    return { location, etag: reply.ETag ?? '', versionId: reply.VersionId, reply };
  } catch (error) {
    if (hasStatus(error, 404)) return 'absent';
    if (hasStatus(error, 400, 403) && error.remedy === 'give-up') return 'unknown';
    throw error;
  }
}

function multipartEtag(parts: StoredPart[]): string {
  const hash = createHash('md5');
  for (const { etag } of parts) hash.update(unquoted(etag), 'hex');
  return `${hash.digest('hex')}-${parts.length}`;
}
