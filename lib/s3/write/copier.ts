import type { Attempt } from '../../core/attempt.js';
import { crc32FromBase64 } from '../../core/crc32.js';
import { PartwiseError, StoreError } from '../../core/errors.js';
import type { Copier } from '../../engine/copying/copier.js';
import { formatAddress, type Place } from '../address.js';
import { endpointOf } from '../client.js';
import { headObject } from '../read/head.js';
import { unquoted } from '../request/fields.js';
import { algorithmOf } from './checksums.js';
import { copyPart, type CopySource } from './copy.js';
import type { Target } from './target.js';

/** The stored object whose bytes an input gives. */
export interface Origin extends CopySource, Place {}

/** A copier, if the origin is in the target's store and the store can tell us each part's CRC32. */
export async function copierFor(origin: Origin, target: Target): Promise<Copier | undefined> {
  const [from, to] = await Promise.all([origin, target].map(({ client }) => endpointOf(client)));
  const hasCrc32 = algorithmOf(target.check) === 'CRC32' && target.quirks.checksums !== 'none';
  if (from?.href !== to?.href || !hasCrc32 || !origin.etag) return undefined;

  return {
    async copyPart(upload, number, range, attempt) {
      // A store that did not confirm the upload's checksum would copy, and give no CRC32.
      if (upload.check.endsWith('MD5')) return undefined;
      const request = { upload, number, source: origin, range };
      const copied = await copyPart(target, request, attempt).catch(ifRefused);
      const crc32 = crc32FromBase64(copied?.checksum);
      if (!copied || crc32 === undefined) return undefined;
      return { number, size: range.size, crc32, ...copied };
    },
    checkUnchanged: (attempt) => checkUnchanged(origin, attempt),
  };
}

/** Whatever the reason is, reading the source and sending the part will either work or report it better. */
function ifRefused(error: unknown): undefined {
  if (!(error instanceof StoreError)) throw error;
  if (error.remedy !== 'give-up' && error.reason !== 'BadReply') throw error;
}

/** The size too, since a copy never reads to the end of the reply that stated it. */
async function checkUnchanged(origin: Origin, attempt: Attempt): Promise<void> {
  const now = await headObject(origin, attempt);
  const size = now?.reply.ContentLength ?? origin.size;
  if (now?.etag === unquoted(origin.etag) && size === origin.size) return;
  const message = `${formatAddress(origin)} changed while it was being copied. Run again to copy the new one.`;
  throw new PartwiseError('SOURCE_CHANGED', message);
}
