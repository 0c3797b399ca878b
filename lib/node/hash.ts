import { createHash } from 'node:crypto';
import { Crc32cJs, Crc64NvmeJs } from '@aws-sdk/checksums/crc';
import { crc32ToBase64 } from '../core/crc32.js';
import type { DigestAlgorithm } from '../engine/platform.js';
import { crc32 } from './crc32.js';

/** Computes one of the checksums that S3 knows. */
export interface Hasher {
  update(bytes: Uint8Array): void;
  /** Of the bytes so far, in base64. */
  digest(): Promise<string>;
}

export function createHasher(algorithm: DigestAlgorithm | 'crc32'): Hasher {
  if (algorithm === 'crc32') {
    let crc = 0;
    return {
      update: (bytes) => void (crc = crc32(bytes, crc)),
      digest: async () => crc32ToBase64(crc),
    };
  }
  if (algorithm === 'crc32c' || algorithm === 'crc64nvme') {
    const crc = algorithm === 'crc32c' ? new Crc32cJs() : new Crc64NvmeJs();
    return {
      update: (bytes) => crc.update(bytes),
      digest: async () => Buffer.from(await crc.digest()).toString('base64'),
    };
  }
  const hash = createHash(algorithm);
  return {
    update: (bytes) => void hash.update(bytes),
    digest: async () => hash.copy().digest('base64'),
  };
}
