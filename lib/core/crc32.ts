// A CRC is a polynomial over GF(2), held with x^0 in the top bit. Appending n bytes to a message
// multiplies its CRC by x^(8n), so the CRCs of parts give the CRC of the whole with no second pass.
const POLYNOMIAL = 0xedb88320;
const ONE = 0x80000000;
const X_TO_THE_8 = ONE >>> 8;

function multiply(a: number, b: number): number {
  let product = 0;
  for (let bit = ONE; bit !== 0; bit >>>= 1) {
    if (a & bit) product ^= b;
    b = b & 1 ? (b >>> 1) ^ POLYNOMIAL : b >>> 1;
  }
  return product;
}

/** The CRC32 of two runs of bytes joined, from the CRC32 of each. */
export function combineCrc32(first: number, second: number, secondLength: number): number {
  let shifted = first;
  let power = X_TO_THE_8;
  for (let rest = secondLength; rest > 0; rest = Math.floor(rest / 2)) {
    if (rest % 2 === 1) shifted = multiply(shifted, power);
    power = multiply(power, power);
  }
  return (shifted ^ second) >>> 0;
}

/** A CRC32 as S3 writes it. */
export function crc32ToBase64(crc32: number): string {
  return btoa(String.fromCharCode(...[24, 16, 8, 0].map((shift) => (crc32 >>> shift) & 0xff)));
}

/** The reverse of `crc32ToBase64`. Gives nothing for any other text. */
export function crc32FromBase64(text = ''): number | undefined {
  if (!/^[A-Za-z\d+/]{6}==$/.test(text)) return undefined;
  return [...atob(text)].reduce((crc, byte) => crc * 256 + byte.charCodeAt(0), 0);
}
