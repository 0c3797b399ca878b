import { peek } from '../core/map-ordered.js';
import { KiB } from '../core/units.js';
import type { DigestAlgorithm, Platform } from '../engine/platform.js';
import type { Body } from '../engine/store.js';
import { crc32 } from './crc32.js';
import { hashedOnMainThread, runningHashThread } from './hash-thread.js';
import { createHasher } from './hash.js';
import { TempFile } from './temp-file.js';

/** A digest whose first chunk is shorter than this is not worth the messages to another thread. */
const MIN_THREAD_CHUNK = 128 * KiB;

/** The engine's hashing and spooling, on Node. */
export const nodePlatform: Platform = { crc32, digest, openSpoolFile: () => TempFile.open() };

/** Bytes that are already in memory, as the body of a request. */
export function bodyOfBytes(...slices: Uint8Array[]): Body {
  return {
    size: slices.reduce((size, slice) => size + slice.length, 0),
    crc32: slices.reduce((sum, slice) => crc32(slice, sum), 0),
    slices: () => slices,
    digest: (algorithm) => digest(algorithm, slices),
  };
}

async function digest(
  algorithm: DigestAlgorithm,
  source: AsyncIterable<Uint8Array> | Uint8Array[],
): Promise<string> {
  const all = (async function* () {
    yield* source;
  })();
  const [[first = new Uint8Array()], chunks] = await peek(all, 1);
  // The thread has only what `node:crypto` has.
  const suitsThread = !algorithm.startsWith('crc') && first.length >= MIN_THREAD_CHUNK;
  const thread = suitsThread ? runningHashThread() : undefined;
  if (thread) return thread.digest(algorithm, chunks);

  const hasher = createHasher(algorithm);
  for await (const chunk of chunks) {
    hasher.update(chunk);
    if (suitsThread) hashedOnMainThread(chunk.length);
  }
  return hasher.digest();
}
