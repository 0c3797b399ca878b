import { HeadObjectCommand, type HeadObjectCommandOutput } from '@aws-sdk/client-s3';
import type { Attempt } from '../../core/attempt.js';
import type { ObjectName } from '../address.js';
import { hasStatus, ifAbsent } from '../request/failures.js';
import { contentFields, type ObjectAccess, unquoted } from '../request/fields.js';
import { send } from '../request/send.js';

/** Storage classes whose objects cannot be read until they are restored. */
const COLD_CLASSES = new Set(['GLACIER', 'DEEP_ARCHIVE']);

/** What a listing or a HEAD says of an object. The ETag has no quotes. */
export interface ObjectFacts {
  size: number;
  etag: string;
  modifiedSeconds: number;
  /** From a listing, this is also true of an object that has been restored. */
  cold: boolean;
}

export interface ObjectHead extends ObjectFacts {
  url: string;
  reply: HeadObjectCommandOutput;
}

/** One attempt at HeadObject. Gives nothing if there is no such object. With a `partNumber`, `size` is that part's. */
export async function headObject(
  object: ObjectAccess & ObjectName & { withChecksum?: boolean; partNumber?: number },
  attempt: Attempt,
): Promise<ObjectHead | undefined> {
  const command = new HeadObjectCommand({
    ...contentFields(object),
    ...(object.versionId && { VersionId: object.versionId }),
    ...(object.partNumber && { PartNumber: object.partNumber }),
    ...(object.withChecksum && { ChecksumMode: 'ENABLED' }),
  });
  let url = '';
  const onUrl = (it: string): string => (url = it);
  const reply = await send(object.client, command, attempt, { onUrl, expects: 'object' }).catch(
    ifAbsent,
  );
  if (!reply) return undefined;
  const facts = factsOf(reply.ContentLength, reply);
  const isRestored = reply.Restore?.includes('ongoing-request="false"') === true;
  const cold = reply.ArchiveStatus !== undefined || (facts.cold && !isRestored);
  return { ...facts, cold, url, reply };
}

/** For a `catch` after a HEAD. Without `s3:ListBucket` a missing key is a 403, so a 403 tells nothing. */
export function ifUnreadable(error: unknown): 'unknown' {
  if (hasStatus(error, 400, 403) && error.remedy === 'give-up') return 'unknown';
  throw error;
}

export function factsOf(
  size: number | undefined,
  reply: { ETag?: string; LastModified?: Date; StorageClass?: string },
): ObjectFacts {
  return {
    size: size ?? 0,
    etag: unquoted(reply.ETag ?? ''),
    modifiedSeconds: Math.floor((reply.LastModified?.getTime() ?? 0) / 1000),
    cold: COLD_CLASSES.has(reply.StorageClass ?? ''),
  };
}
