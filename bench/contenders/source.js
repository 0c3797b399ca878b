import { createCipheriv } from 'node:crypto';
import { Readable } from 'node:stream';
import { KiB, MiB } from '../units.js';

const zeroKey = Buffer.alloc(16);

/** A key stream: incompressible, and the same in every process. All input repeats this block. */
export const block = createCipheriv('aes-128-ctr', zeroKey, zeroKey).update(Buffer.alloc(MiB));

/** `bytes` of input as views of the block, so that making it costs next to nothing. */
export function* chunks(bytes, chunkSize = 64 * KiB) {
  for (let offset = 0; offset < bytes; offset += chunkSize) {
    const start = offset % block.length;
    yield block.subarray(start, start + Math.min(chunkSize, bytes - offset));
  }
}

/** The same input as a Node stream that does not tell its length. */
export function source(bytes) {
  const remaining = chunks(bytes);
  return new Readable({
    read() {
      this.push(remaining.next().value ?? null);
    },
  });
}
