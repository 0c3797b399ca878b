import { getFips } from 'node:crypto';
import type { S3Client } from '@aws-sdk/client-s3';
import { MAX_PARTS } from '../engine/plan.js';
import { endpointOf } from './client.js';
import { isDirectoryBucket } from './directory-buckets.js';

/**
 * What must be known of a store beforehand, because its replies would tell too late or not at all.
 * A quirk that shows in a reply belongs in `request/failures.ts` or `write/checksums.ts` instead.
 */
export interface Quirks {
  maxParts: number;
  /** All parts but the last must have one size. */
  equalParts: boolean;
  /** Whether it takes `x-amz-checksum-*` for the whole object, only for each part, or not at all. */
  checksums: 'whole' | 'parts' | 'none';
  /** It is known to verify every checksum that it accepts, so it needs no Content-MD5 beside one. */
  verifiesChecksums: boolean;
  takesMd5: boolean;
  /** It refuses Content-MD5 beside another checksum, so a single put has only the MD5. */
  oneChecksum: boolean;
  /** Its ETags are not made from the content, with or without encryption. */
  opaqueEtags: boolean;
  /** Which unencrypted objects have an MD5 for an ETag, of those whose ETag looks like one. */
  md5Etags: 'all' | 'most' | 'some';
  /** The least time between two writes to one key. */
  writeIntervalMs: number;
  /** What it does with `If-None-Match` and `If-Match` on a write. */
  conditions: 'enforced' | 'unknown' | 'unsupported';
}

const DEFAULTS = {
  maxParts: MAX_PARTS,
  equalParts: false,
  checksums: 'whole',
  verifiesChecksums: false,
  oneChecksum: false,
  md5Etags: 'most',
  conditions: 'unknown',
  writeIntervalMs: 0,
} as const;

/** S3's own endpoints. Another store may well run on an EC2 or a load balancer's host name. */
const AMAZON_S3 = /^(?!.*\.elb\.)(.+\.)?s3(express)?[.-](.*\.)?amazonaws\.com(\.cn)?$/;
const AMAZON_QUIRKS = { conditions: 'enforced', verifiesChecksums: true, md5Etags: 'all' } as const;
/** By ARN or alias. Outposts has only some of S3's features, so it is treated as an unknown store. */
const OUTPOSTS = /^arn:[^:]*:s3-outposts:|--op-s3$/;

const BY_DOMAIN: Record<string, Partial<Quirks>> = {
  'r2.cloudflarestorage.com': {
    equalParts: true,
    checksums: 'parts',
    oneChecksum: true,
    writeIntervalMs: 1000,
  },
  'storage.googleapis.com': {
    checksums: 'none',
    md5Etags: 'some',
    conditions: 'unsupported',
    writeIntervalMs: 1000,
  },
  'backblazeb2.com': { conditions: 'unsupported' },
  'scw.cloud': { maxParts: 1000 },
};

export function quirksOf(host = 's3.amazonaws.com', bucket = ''): Quirks {
  const known = Object.entries(BY_DOMAIN).find(([domain]) => `.${host}`.endsWith(`.${domain}`));
  const isAmazon = AMAZON_S3.test(host) && !OUTPOSTS.test(bucket);
  const isDirectory = isDirectoryBucket(bucket);
  return {
    ...DEFAULTS,
    // Directory buckets refuse Content-MD5, and Node in FIPS mode cannot compute it.
    takesMd5: !isDirectory && !getFips(),
    opaqueEtags: isDirectory,
    ...(OUTPOSTS.test(bucket) && { md5Etags: 'some' }),
    ...(isAmazon ? AMAZON_QUIRKS : known?.[1]),
  };
}

/** The quirks of the store that a client is pointed at. It makes no request. */
export async function quirksFor(client: S3Client, bucket: string): Promise<Quirks> {
  return quirksOf((await endpointOf(client))?.hostname, bucket);
}
