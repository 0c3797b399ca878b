import { createHash } from 'node:crypto';
import { crc32 } from 'node:zlib';
import type { Platform } from '../engine/platform.js';
import type { Body } from '../engine/store.js';
import { TempFile } from './temp-file.js';

/** The engine's hashing and spooling, on Node. */
export const nodePlatform: Platform = {
  crc32,
  async digest(algorithm, chunks) {
    const hash = createHash(algorithm);
    for await (const chunk of chunks) hash.update(chunk);
    return hash.digest('base64');
  },
  openSpoolFile: () => TempFile.open(),
};

/** Bytes that are already in memory, as the body of a request. */
export function bodyOfBytes(bytes: Uint8Array): Body {
  return {
    size: bytes.length,
    crc32: crc32(bytes),
    slices: () => [bytes],
    digest: async (algorithm) => createHash(algorithm).update(bytes).digest('base64'),
  };
}
