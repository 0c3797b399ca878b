import { crc32 } from 'node:zlib';
import type { DigestAlgorithm, Platform } from '../engine/platform.js';
import type { Body } from '../engine/store.js';
import { createHasher } from './hash.js';
import { TempFile } from './temp-file.js';

/** The engine's hashing and spooling, on Node. */
export const nodePlatform: Platform = { crc32, digest, openSpoolFile: () => TempFile.open() };

/** Bytes that are already in memory, as the body of a request. */
export function bodyOfBytes(bytes: Uint8Array): Body {
  return {
    size: bytes.length,
    crc32: crc32(bytes),
    slices: () => [bytes],
    digest: (algorithm) => digest(algorithm, [bytes]),
  };
}

async function digest(
  algorithm: DigestAlgorithm,
  chunks: AsyncIterable<Uint8Array> | Uint8Array[],
): Promise<string> {
  const hasher = createHasher(algorithm);
  for await (const chunk of chunks) hasher.update(chunk);
  return hasher.digest();
}
