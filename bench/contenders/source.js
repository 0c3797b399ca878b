import { createCipheriv } from 'node:crypto';
import { Readable } from 'node:stream';
import { KiB, MiB } from '../units.js';

const zeroKey = Buffer.alloc(16);

/** A key stream: incompressible, and the same in every process. All input repeats this block. */
export const block = createCipheriv('aes-128-ctr', zeroKey, zeroKey).update(Buffer.alloc(MiB));

/** `bytes` of input from `offset` on, as views of the block, so that it costs next to nothing. */
export function* chunks(bytes, chunkSize = 64 * KiB, offset = 0) {
  for (let made = 0; made < bytes;) {
    const start = (offset + made) % block.length;
    const chunk = block.subarray(start, start + Math.min(chunkSize, bytes - made));
    made += chunk.length;
    yield chunk;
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
