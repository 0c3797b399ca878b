import { md5 } from '@noble/hashes/legacy';
import { sha256 } from '@noble/hashes/sha2';
import { concatBytes } from '@noble/hashes/utils';
import { asPartwiseError } from '../../core/errors.js';
import { MiB } from '../../core/units.js';
import type { DigestAlgorithm, Platform, SpoolFile } from '../../engine/platform.js';
import { crc32 } from './crc32.js';

/** The browser's own SHA-256 is several times faster, but takes its input in one piece. */
const MAX_NATIVE_BYTES = 16 * MiB;

/** The engine's hashing and spooling, in a browser. */
export const browserPlatform: Platform = {
  crc32,
  digest,
  openSpoolFile: async () => blobSpool(),
};

/** The client asks only for these two. A page that is not served securely has no `crypto.subtle`. */
async function digest(
  algorithm: DigestAlgorithm,
  chunks: AsyncIterable<Uint8Array>,
): Promise<string> {
  const hasher = algorithm === 'md5' ? md5.create() : sha256.create();
  const nativeBytes = algorithm === 'sha256' && crypto.subtle ? MAX_NATIVE_BYTES : -1;
  const held: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of chunks) {
    // A copy, since a chunk may be valid only until the next is asked for.
    if ((size += chunk.length) <= nativeBytes) held.push(chunk.slice());
    else for (const bytes of [...held.splice(0), chunk]) hasher.update(bytes);
  }
  const sum =
    size <= nativeBytes
      ? new Uint8Array(await crypto.subtle.digest('SHA-256', concatBytes(...held)))
      : hasher.digest();
  return btoa(String.fromCharCode(...sum));
}

/** Browsers move Blobs to disk when memory runs short. The engine writes only at the end. */
function blobSpool(): SpoolFile {
  let pieces: Blob[] = [];
  return {
    write: async (bytes) => void pieces.push(new Blob([bytes.slice()])),
    async read(target, position) {
      if (pieces.length !== 1) pieces = [new Blob(pieces)];
      const slice = pieces[0]!.slice(position, position + target.length);
      const bytes = await slice.arrayBuffer().catch((error: unknown) => {
        throw asPartwiseError(error, 'SPOOL_FAILED', 'The browser had no room for a part');
      });
      target.set(new Uint8Array(bytes));
    },
    close: async () => void (pieces = []),
  };
}
