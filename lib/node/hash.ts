import { createHash } from 'node:crypto';
import { crc32ToBase64 } from '../core/crc32.js';
import type { DigestAlgorithm } from '../engine/platform.js';
import { crc32 } from './crc32.js';
import { createCrc32c, createCrc64Nvme, type Hasher } from './table-crc.js';

export type HashAlgorithm = DigestAlgorithm | 'crc32' | 'sha512';

export function createHasher(algorithm: HashAlgorithm): Hasher {
  if (algorithm === 'crc32') {
    let crc = 0;
    return {
      update: (bytes) => void (crc = crc32(bytes, crc)),
      digest: () => crc32ToBase64(crc),
    };
  }
  if (algorithm === 'crc32c') return createCrc32c();
  if (algorithm === 'crc64nvme') return createCrc64Nvme();
  const hash = createHash(algorithm);
  return {
    update: (bytes) => void hash.update(bytes),
    digest: () => hash.copy().digest('base64'),
  };
}
