import { createCipheriv, createHash } from 'node:crypto';

export const KiB = 1024;
export const MiB = 1024 * KiB;

const keystream = (seed: number | string) =>
  createCipheriv('aes-256-ctr', createHash('sha256').update(`${seed}`).digest(), Buffer.alloc(16));

/** Bytes that look random and depend only on the seed. A shorter run is a prefix of a longer one. */
export function seededBytes(size: number, seed: number | string = 1): Buffer {
  return keystream(seed).update(Buffer.alloc(size));
}

/** The same bytes as `seededBytes`, made a chunk at a time: a source of undeclared length. */
export async function* seededChunks(size: number, seed: number | string = 1, chunkSize = 64 * KiB) {
  const cipher = keystream(seed);
  const zeros = Buffer.alloc(chunkSize);
  for (let left = size; left > 0; left -= chunkSize) yield cipher.update(zeros.subarray(0, left));
}

/** In hex. Compare big buffers by this: `toEqual` takes many seconds over a few MiB. */
export function sha256(bytes: Uint8Array | string): string {
  return createHash('sha256').update(bytes).digest('hex');
}

/** `sha256` of a stream. */
export async function sha256OfStream(chunks: AsyncIterable<Uint8Array>): Promise<string> {
  const hash = createHash('sha256');
  for await (const chunk of chunks) hash.update(chunk);
  return hash.digest('hex');
}

/** Lines of a log, which compress as real text does and depend only on the seed. */
export function seededText(size: number, seed: number | string = 1): Buffer {
  const noise = seededBytes(4 * Math.ceil(size / 16), seed);
  let text = '';
  for (let at = 0; text.length < size; at += 4) {
    text += `GET /items/${noise.readUInt16LE(at)} took ${noise[at + 2]} ms for user ${noise[at + 3]}\n`;
  }
  return Buffer.from(text.slice(0, size));
}
