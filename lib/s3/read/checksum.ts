import type { GetObjectCommandOutput } from '@aws-sdk/client-s3';
import type { DigestAlgorithm } from '../../engine/platform.js';
import { createHasher } from '../../node/hash.js';

/** Checks an object's bytes, given in order, against the checksum that the store has for it. */
export interface Checksum {
  update(bytes: Buffer): void;
  /** Throws if they differ. */
  verify(): void;
}

/** The cheapest first. */
const ALGORITHMS = ['CRC32', 'SHA1', 'SHA256', 'CRC32C', 'CRC64NVME'] as const;

/** Nothing if the reply has no checksum of the whole object. */
export function checksumOf(reply: Partial<GetObjectCommandOutput>): Checksum | undefined {
  for (const name of ALGORITHMS) {
    const stored = reply[`Checksum${name}`];
    // One that ends in `-N` is a checksum of the parts' checksums.
    if (!stored?.endsWith('=') || reply.ChecksumType === 'COMPOSITE') continue;
    const { update, digest } = createHasher(name.toLowerCase() as DigestAlgorithm | 'crc32');
    return {
      update,
      verify() {
        const found = digest();
        if (found === stored) return;
        throw new Error(
          `Checksum mismatch: its ${name} is ${stored}, but its bytes give ${found}.`,
        );
      },
    };
  }
  return undefined;
}
