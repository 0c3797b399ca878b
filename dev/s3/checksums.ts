import { createHash } from 'node:crypto';
import { crc32 } from 'node:zlib';
import { S3Error } from './errors.js';
import type { Headers } from './http/reply.js';

const algorithms = ['CRC32', 'SHA1', 'SHA256'] as const;
export type Algorithm = (typeof algorithms)[number];
export type ChecksumType = 'FULL_OBJECT' | 'COMPOSITE';

/** One of the `x-amz-checksum-*` values, in base64. */
export interface Checksum {
  algorithm: Algorithm;
  value: string;
  type?: ChecksumType;
}

/** What `node:crypto`'s hashes and CRC32 have in common. */
export interface Digester {
  update(bytes: Buffer): unknown;
  digest(): Buffer;
}

const crcBytes = (crc: number): Buffer => Buffer.from(crc.toString(16).padStart(8, '0'), 'hex');

export function createDigester(algorithm: Algorithm): Digester {
  if (algorithm !== 'CRC32') return createHash(algorithm);
  let crc = 0;
  return {
    update: (bytes) => (crc = bytes.length > 0 ? crc32(bytes, crc) : crc),
    digest: () => crcBytes(crc),
  };
}

const zeros = Buffer.alloc(256 * 1024);

/**
 * The CRC32 of pieces laid end to end, without their bytes. A CRC is linear, so what came before a
 * piece is carried past it by as many zeros. zlib does that here, and the client's arithmetic, which
 * this is to check, plays no part. zlib inverts the value on the way in and out, hence each `~`.
 */
export function joinCrc32s(pieces: { digest: Buffer; size: number }[]): Buffer {
  let crc = 0;
  for (const { digest, size } of pieces) {
    let carried = ~crc >>> 0;
    for (let left = size; left > 0; left -= zeros.length) {
      carried = crc32(zeros.subarray(0, left), carried);
    }
    crc = (~carried ^ digest.readUInt32BE()) >>> 0;
  }
  return crcBytes(crc);
}

/** Refuses the algorithms that Node cannot compute, rather than leave them unchecked. */
export function parseAlgorithm(name: string): Algorithm {
  const algorithm = algorithms.find((it) => it === name.toUpperCase());
  if (!algorithm) throw new S3Error('NotImplemented', `The checksum ${name} is not supported.`);
  return algorithm;
}

export const headerOf = (algorithm: Algorithm): string =>
  `x-amz-checksum-${algorithm.toLowerCase()}`;

/** The algorithm of the checksum that a request carries in a header, or promises in a trailer. */
export function algorithmSent(headers: Headers): Algorithm | undefined {
  const [name, second] = [...Object.keys(headers), headers['x-amz-trailer'] ?? ''].flatMap(
    (it) => /^x-amz-checksum-((?:crc|sha)\w+)$/i.exec(it)?.[1] ?? [],
  );
  if (second) throw new S3Error('InvalidRequest', 'Expecting a single x-amz-checksum- header.');
  return name ? parseAlgorithm(name) : undefined;
}

/** A checksum as a reply's headers state it. */
export function checksumHeaders(checksum: Checksum | undefined): Headers {
  if (!checksum) return {};
  return { [headerOf(checksum.algorithm)]: checksum.value, 'x-amz-checksum-type': checksum.type };
}

/** A checksum as a reply's XML states it. */
export function checksumElements(checksum: Checksum | undefined): Headers {
  if (!checksum) return {};
  return { [`Checksum${checksum.algorithm}`]: checksum.value, ChecksumType: checksum.type };
}
