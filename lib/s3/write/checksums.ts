import type { CreateMultipartUploadCommandOutput } from '@aws-sdk/client-s3';
import { crc32ToBase64 } from '../../core/crc32.js';
import type { StoreError } from '../../core/errors.js';
import { isError } from '../../core/identity.js';
import type { DigestAlgorithm } from '../../engine/platform.js';
import type { Body } from '../../engine/store.js';
import type { Quirks } from '../quirks.js';
import { hasStatus } from '../request/failures.js';
import type { ObjectParams } from '../request/fields.js';

export const ALGORITHMS = ['CRC32', 'CRC32C', 'CRC64NVME', 'SHA1', 'SHA256'] as const;
export type Algorithm = (typeof ALGORITHMS)[number];

/**
 * How the store checks our bytes: as a whole object, part by part, by Content-MD5, or not at all.
 * With `+MD5`, the store has not confirmed that it checks the algorithm, so it gets both.
 */
export type ChecksumMode = `${Algorithm}/${'whole' | 'parts'}${'' | '+MD5'}` | 'MD5' | 'none';

export function algorithmOf(check: ChecksumMode): Algorithm | undefined {
  return ALGORITHMS.find((algorithm) => check.startsWith(`${algorithm}/`));
}

export const isWhole = (check: ChecksumMode): boolean => check.includes('/whole');

/** The same mode with Content-MD5 beside its checksum, unless the store needs none or takes none. */
export function withMd5(
  check: ChecksumMode,
  { takesMd5, verifiesChecksums }: Quirks,
): ChecksumMode {
  if (!algorithmOf(check) || check.endsWith('MD5') || !takesMd5 || verifiesChecksums) return check;
  return `${check}+MD5` as ChecksumMode;
}

/** The next weaker mode. There is none below Content-MD5: only the user may choose `none`. */
export function weakerThan(check: ChecksumMode): ChecksumMode | undefined {
  const algorithm = algorithmOf(check);
  if (!algorithm) return undefined;
  return isWhole(check) && algorithm !== 'CRC64NVME' ? `${algorithm}/parts` : 'MD5';
}

/** The strongest mode, up to `wanted`, that a store is not known to refuse. */
export function firstCheck(wanted: ChecksumMode, { checksums, takesMd5 }: Quirks): ChecksumMode {
  if (wanted === 'MD5' && !takesMd5) return 'CRC32/whole';
  if (checksums === 'none' && algorithmOf(wanted)) return 'MD5';
  return checksums === 'parts' && isWhole(wanted) ? (weakerThan(wanted) ?? wanted) : wanted;
}

/** The fields of CreateMultipartUpload that ask for a mode. */
export function createFields(check: ChecksumMode): ObjectParams {
  const ChecksumAlgorithm = algorithmOf(check);
  if (!ChecksumAlgorithm) return {};
  return isWhole(check)
    ? { ChecksumAlgorithm, ChecksumType: 'FULL_OBJECT' }
    : { ChecksumAlgorithm };
}

/**
 * A store that does not echo the algorithm may ignore it (Ceph), or demand it with every part
 * (Garage). So its parts carry that checksum and an MD5.
 */
export function agreedMode(
  asked: ChecksumMode,
  reply: CreateMultipartUploadCommandOutput,
  quirks: Quirks,
): ChecksumMode {
  const algorithm = algorithmOf(asked);
  if (!algorithm) return asked;
  if (reply.ChecksumAlgorithm?.toUpperCase() !== algorithm) return withMd5(asked, quirks);
  return isWhole(asked) && reply.ChecksumType === 'FULL_OBJECT' ? asked : `${algorithm}/parts`;
}

/** The headers that let the store check one body. The SDK would use a trailer, which some refuse. */
export async function checksumFields(check: ChecksumMode, body: Body): Promise<ObjectParams> {
  const fields: ObjectParams = check.endsWith('MD5')
    ? { ContentMD5: await body.digest('md5') }
    : {};
  const algorithm = algorithmOf(check);
  if (algorithm === 'CRC32') fields.ChecksumCRC32 = crc32ToBase64(body.crc32);
  else if (algorithm) {
    fields[`Checksum${algorithm}`] = await body.digest(algorithm.toLowerCase() as DigestAlgorithm);
  }
  return fields;
}

/** Whether the store refused a kind of checksum, as opposed to finding one wrong. */
export function refusesChecksum(error: unknown): error is StoreError {
  if (hasStatus(error, 501)) return true;
  if (!hasStatus(error, 400) || error.remedy !== 'give-up') return false;
  const said = isError(error.cause) ? error.cause.message : '';
  return (
    /checksum|crc|sha-?(1|256)|mp-object-size|invalid argument/i.test(said) && !/match/i.test(said)
  );
}
