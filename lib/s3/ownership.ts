// A writer that lost a reply, or was killed, finds out whether the object at its key is its own by
// a marker: a random id in the object's metadata.
import { createHash } from 'node:crypto';
import type { Attempt } from '../core/attempt.js';
import { crc32ToBase64 } from '../core/crc32.js';
import type { Content, Lookup } from '../engine/store.js';
import { headObject, ifUnreadable, type ObjectHead } from './read/head.js';
import { unquoted } from './request/fields.js';
import type { StoredObject, Target } from './write/target.js';

/** The metadata entry that holds each writer's marker. Stored objects carry these names. */
export const MARKERS = {
  upload: 'partwise-id',
  archive: 'partwise-archive',
  import: 'partwise-job',
} as const;

/** Whether the object carries this writer's marker and, if one is given, has this size. */
export function isOurs(
  found: ObjectHead | undefined,
  { writer, id, size }: { writer: keyof typeof MARKERS; id: string; size?: number },
): found is ObjectHead {
  return found?.reply.Metadata?.[MARKERS[writer]] === id && (size ?? found.size) === found.size;
}

/** One attempt at finding the object that an upload with this token and content has made. */
export async function findUploaded(
  target: Target,
  token: string,
  content: Content,
  attempt: Attempt,
): Promise<Lookup<StoredObject>> {
  if (!token) return 'unknown';
  const withChecksum = target.resumable && target.quirks.checksums !== 'none';
  const found = await headObject({ ...target, withChecksum }, attempt).catch(ifUnreadable);
  if (found === 'unknown') return found;
  if (!isOurs(found, { writer: 'upload', id: token, size: content.size })) return 'absent';
  // Two runs on one checkpoint share a token, so only the content can tell whose object this is.
  if (target.resumable && content.upload && !holds(found, content, target)) return 'unknown';
  const { url, reply } = found;
  return { location: url, etag: reply.ETag ?? '', versionId: reply.VersionId, reply };
}

/** The ETag that S3 gives an object of these parts, unless encryption makes it opaque. */
export function etagOfParts(parts: Content['parts']): string {
  const hash = createHash('md5');
  for (const part of parts) hash.update(unquoted(part.etag), 'hex');
  return `${hash.digest('hex')}-${parts.length}`;
}

function holds(
  { etag, reply }: ObjectHead,
  { parts, crc32 }: Content,
  { quirks }: Target,
): boolean {
  if (etag === etagOfParts(parts)) return true;
  const isEtagOpaque =
    quirks.opaqueEtags ||
    reply.SSECustomerAlgorithm ||
    reply.ServerSideEncryption?.startsWith('aws:kms');
  return Boolean(isEtagOpaque) && reply.ChecksumCRC32 === crc32ToBase64(crc32);
}
