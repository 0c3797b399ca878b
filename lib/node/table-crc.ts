/** Computes one of the checksums that S3 knows. */
export interface Hasher {
  update(bytes: Uint8Array): void;
  /** Of the bytes so far, in base64. */
  digest(): string;
}

export const createCrc32c = (): Hasher => tableCrc(4, 0, 0x82f63b78);
export const createCrc64Nvme = (): Hasher => tableCrc(8, 0x9a6c9329, 0xac4bc9b5);

/**
 * A reflected CRC of 4 or 8 bytes, which Node lacks. The state and the polynomial are each two halves
 * of 32 bits, since BigInt is far slower. It takes four bytes a step, with a table for each.
 */
function tableCrc(width: 4 | 8, polynomialHigh: number, polynomialLow: number): Hasher {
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
  function update(bytes: Uint8Array): void {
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
