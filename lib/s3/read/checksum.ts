import { createHash } from 'node:crypto';
import { crc32 } from 'node:zlib';
import type { GetObjectCommandOutput } from '@aws-sdk/client-s3';
import { crc32ToBase64 } from '../../core/crc32.js';

/** Checks an object's bytes, given in order, against the checksum that the store has for it. */
export interface Checksum {
  update(bytes: Buffer): void;
  /** Throws if they differ. */
  verify(): void;
}

interface Digest {
  update(bytes: Buffer): unknown;
  digest(encoding: 'base64'): string;
}

/** The cheapest first. */
const DIGESTS = {
  CRC32: zlibCrc32,
  SHA1: () => createHash('sha1'),
  SHA256: () => createHash('sha256'),
  CRC32C: () => tableCrc(4, 0, 0x82f63b78),
  CRC64NVME: () => tableCrc(8, 0x9a6c9329, 0xac4bc9b5),
} satisfies Record<string, () => Digest>;

/** Nothing if the reply has no checksum of the whole object. */
export function checksumOf(reply: Partial<GetObjectCommandOutput>): Checksum | undefined {
  for (const name of Object.keys(DIGESTS) as (keyof typeof DIGESTS)[]) {
    const stored = reply[`Checksum${name}`];
    // One that ends in `-N` is a checksum of the parts' checksums.
    if (!stored?.endsWith('=') || reply.ChecksumType === 'COMPOSITE') continue;
    const digest: Digest = DIGESTS[name]();
    return {
      update: (bytes) => void digest.update(bytes),
      verify() {
        const found = digest.digest('base64');
        if (found === stored) return;
        throw new Error(
          `Checksum mismatch: its ${name} is ${stored}, but its bytes give ${found}.`,
        );
      },
    };
  }
  return undefined;
}

function zlibCrc32(): Digest {
  let crc = 0;
  return { update: (bytes) => (crc = crc32(bytes, crc)), digest: () => crc32ToBase64(crc) };
}

/**
 * A reflected CRC of 4 or 8 bytes, which Node lacks. The state and the polynomial are each two halves
 * of 32 bits, since BigInt is far slower. It takes four bytes a step, with a table for each.
 */
function tableCrc(width: 4 | 8, polynomialHigh: number, polynomialLow: number): Digest {
  const [highs, lows] = [new Int32Array(4 * 256), new Int32Array(4 * 256)];
  for (let byte = 0; byte < 256; byte++) {
    for (let bit = 1, high = 0, low = byte; bit <= 32; bit++) {
      const mask = -(low & 1);
      low = ((low >>> 1) | (high << 31)) ^ (polynomialLow & mask);
      high = (high >>> 1) ^ (polynomialHigh & mask);
      if (bit % 8 !== 0) continue;
      highs[(bit / 8 - 1) * 256 + byte] = high;
      lows[(bit / 8 - 1) * 256 + byte] = low;
    }
  }

  const state = Int32Array.of(width === 8 ? -1 : 0, -1);
  function update(bytes: Buffer): void {
    const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    let high = state[0]!;
    let low = state[1]!;
    let at = 0;
    for (; at + 4 <= bytes.length; at += 4) {
      const word = low ^ view.getInt32(at, true);
      const a = 768 + (word & 255);
      const b = 512 + ((word >>> 8) & 255);
      const c = 256 + ((word >>> 16) & 255);
      const d = word >>> 24;
      low = high ^ lows[a]! ^ lows[b]! ^ lows[c]! ^ lows[d]!;
      high = highs[a]! ^ highs[b]! ^ highs[c]! ^ highs[d]!;
    }
    for (; at < bytes.length; at++) {
      const index = (low ^ bytes[at]!) & 255;
      low = ((low >>> 8) | (high << 24)) ^ lows[index]!;
      high = (high >>> 8) ^ highs[index]!;
    }
    state.set([high, low]);
  }
  function digest(): string {
    const bytes = Buffer.alloc(8);
    state.forEach((half, index) => bytes.writeInt32BE(~half, index * 4));
    return bytes.subarray(-width).toString('base64');
  }
  return { update, digest };
}
