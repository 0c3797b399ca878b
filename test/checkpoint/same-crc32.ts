/** The CRC's own polynomial. Adding it to a message, anywhere, leaves the remainder as it was. */
const POLYNOMIAL = [0x41, 0x06, 0x71, 0xdb, 0x01];

/** A copy that differs in the five bytes from `offset` on, and has the same CRC32. */
export function withSameCrc32(bytes: Buffer, offset: number): Buffer {
  const copy = Buffer.from(bytes);
  POLYNOMIAL.forEach((byte, index) => (copy[offset + index] ^= byte));
  return copy;
}
