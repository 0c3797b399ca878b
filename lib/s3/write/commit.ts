import type { Attempt } from '../../core/attempt.js';
import { PartwiseError, StoreError } from '../../core/errors.js';
import { formatAddress } from '../address.js';
import { urlOf } from '../client.js';
import { headObject, ifUnreadable } from '../read/head.js';
import { hasStatus } from '../request/failures.js';
import type { S3Command, Tuning } from '../request/fast-path.js';
import { unquoted } from '../request/fields.js';
import { isMocked, send } from '../request/send.js';
import { type ChecksumMode, refusesChecksum } from './checksums.js';
import type { StoredObject, Target } from './target.js';

interface CommitReply {
  ETag?: string | undefined;
  VersionId?: string | undefined;
  Location?: string | undefined;
}

export interface CommitRequest {
  check: ChecksumMode;
  /** The checksum mode to fall back to if the store refuses this one. */
  weaker: (check: ChecksumMode) => ChecksumMode | undefined;
  build: (
    check: ChecksumMode,
    condition: Target['condition'],
  ) => Promise<{ command: S3Command<CommitReply>; tuning?: Tuning }>;
}

/** Sends the request that makes the object, in the strongest form that the store accepts. */
export async function commit(
  target: Target,
  request: CommitRequest,
  attempt: Attempt,
): Promise<StoredObject> {
  if (target.quirks.conditions !== 'enforced') await checkCondition(target, attempt);
  let condition = conditionFor(target);
  let { check } = request;

  for (;;) {
    const { command, tuning } = await request.build(check, condition);
    let url: string | undefined;
    try {
      const reply = await send(target.client, command, attempt, {
        ...tuning,
        onUrl: (it) => (url = it),
      });
      const location =
        url ?? reply.Location ?? (await urlOf(target.client, target.bucket, target.key));
      return { location, etag: reply.ETag ?? '', versionId: reply.VersionId, reply };
    } catch (error) {
      const weaker = refusesChecksum(error) ? request.weaker(check) : undefined;
      if (weaker) check = weaker;
      else if (condition && !target.bare && hasStatus(error, 501)) {
        // No checksum was to blame, so it is the condition that the store lacks. Only a HEAD can test it.
        const quirks = { ...target.quirks, conditions: 'unsupported' } as const;
        await checkCondition({ ...target, quirks }, attempt);
        condition = undefined;
        check = request.check;
      } else throw error;
    }
  }
}

function conditionFor({ condition, quirks, bare }: Target): Target['condition'] {
  if (bare) return condition;
  if (quirks.conditions === 'unsupported') return undefined;
  // Ceph matches an ETag only without its quotes, and S3 takes it either way.
  return condition?.IfMatch ? { IfMatch: unquoted(condition.IfMatch) } : condition;
}

/** Tests the write's condition with a HEAD: to fail early, and because some stores ignore it. */
export async function checkCondition(target: Target, attempt: Attempt): Promise<void> {
  const { condition, quirks } = target;
  if (!condition || target.bare) return;
  const found = await headObject(target, attempt).catch(ifUnreadable);
  const subject = formatAddress(target);

  if (found === 'unknown') {
    if (quirks.conditions !== 'unsupported') return;
    const message = `This store has no conditional writes, and ${subject} may not be read to check.`;
    throw new StoreError('ACCESS_DENIED', message, { remedy: 'give-up', reason: 'AccessDenied' });
  }
  if (found?.etag === (condition.IfMatch && unquoted(condition.IfMatch))) return;
  const state = condition.IfMatch ? 'is not the object that IfMatch names' : 'already exists';
  throw new StoreError('ALREADY_EXISTS', `${subject} ${state}, and was left as it is.`, {
    remedy: 'give-up',
    reason: 'PreconditionFailed',
    status: 412,
  });
}

/** SeaweedFS takes a key that ends in a slash for a folder: it reports success, and drops the bytes. */
export async function checkNotFolder(
  target: Target,
  size: number,
  attempt: Attempt,
): Promise<void> {
  if (!target.key.endsWith('/') || size === 0) return;
  if (target.bare && isMocked(target.client)) return;
  const found = await headObject(target, attempt).catch(ifUnreadable);
  if (found === 'unknown' || found?.size) return;
  const message = `The store took ${formatAddress(target)} for a folder, and has no bytes there. Use a key that does not end in a slash.`;
  throw new PartwiseError('STORE_FAILED', message);
}
