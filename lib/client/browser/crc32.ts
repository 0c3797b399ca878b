const POLYNOMIAL = 0xedb88320;

/** Table `n` has the CRC of each byte that `n` zeros follow, so that one step can take eight bytes. */
const tables = new Int32Array(8 * 256);
for (let byte = 0; byte < 256; byte++) {
  for (let bit = 1, crc = byte; bit <= 64; bit++) {
    crc = (crc >>> 1) ^ (POLYNOMIAL & -(crc & 1));
    if (bit % 8 === 0) tables[(bit / 8 - 1) * 256 + byte] = crc;
  }
}

/** Continues the CRC32 `previous` over `bytes`. Browsers have none of their own. */
export function crc32(bytes: Uint8Array, previous: number): number {
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  let crc = ~previous;
  let at = 0;
  for (; at + 8 <= bytes.length; at += 8) {
    crc = ofWord(crc ^ view.getInt32(at, true), 1024) ^ ofWord(view.getInt32(at + 4, true), 0);
  }
  for (; at < bytes.length; at++) crc = (crc >>> 8) ^ tables[(crc ^ bytes[at]!) & 255]!;
  return ~crc >>> 0;
}

function ofWord(word: number, table: number): number {
  return (
    tables[table + 768 + (word & 255)]! ^
    tables[table + 512 + ((word >>> 8) & 255)]! ^
    tables[table + 256 + ((word >>> 16) & 255)]! ^
    tables[table + (word >>> 24)]!
  );
}
