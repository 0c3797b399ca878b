import { getFips } from 'node:crypto';
import { pipeline, type Readable, Transform } from 'node:stream';
import type { GetObjectCommandOutput } from '@aws-sdk/client-s3';
import { createHasher } from '../../node/hash.js';
import type { Quirks } from '../quirks.js';
import { unquoted } from '../request/fields.js';

/** The cheapest first. */
const ALGORITHMS = ['CRC32', 'SHA1', 'SHA256', 'CRC32C', 'CRC64NVME', 'SHA512', 'MD5'] as const;
const CHECKSUM = /^([A-Za-z\d+/]+=+)(?:-(\d+))?$/;
const MD5_ETAG = /^([\da-f]{32})(?:-(\d+))?$/i;

export type ChecksumName = Lowercase<(typeof ALGORITHMS)[number]>;

/** The fields of a reply to GetObject or HeadObject that tell of the object's checksums. */
export type ChecksumFields = Partial<Omit<GetObjectCommandOutput, 'Body'>>;

/** A checksum that the store has for an object. */
export interface StoredChecksum {
  algorithm: ChecksumName;
  /** In base64, without any `-N`. */
  value: string;
  /** Set for a composite checksum, which is a checksum of this many parts' checksums. */
  parts?: number | undefined;
  /** It may be no checksum of the bytes at all. A match still proves them right, and a mismatch nothing. */
  isDoubtful?: boolean;
}

/**
 * What an object's bytes can be checked against: its `x-amz-checksum-*`, or else an ETag that is an
 * MD5. Where the reply can be read in two ways there are two, and the bytes must match one.
 */
export function storedChecksumsOf(reply: ChecksumFields, quirks: Quirks): StoredChecksum[] {
  const [, md5, count] = MD5_ETAG.exec(unquoted(reply.ETag ?? '')) ?? [];
  const etagParts = Number(count) || undefined;
  for (const name of ALGORITHMS) {
    const [, value, suffix] = CHECKSUM.exec(reply[`Checksum${name}`] ?? '') ?? [];
    if (!value) continue;
    const whole = { algorithm: name.toLowerCase() as ChecksumName, value };
    const parts = Number(suffix) || etagParts;
    if (suffix || reply.ChecksumType === 'COMPOSITE') return parts ? [{ ...whole, parts }] : [];
    if (!parts || reply.ChecksumType || name === 'CRC64NVME') return [whole];
    // Some stores say neither the type nor, as S3 does, `-N` after a composite value.
    return [whole, { ...whole, parts }];
  }

  const { ServerSideEncryption: encryption, SSECustomerAlgorithm: customerKey } = reply;
  const isOpaque = quirks.opaqueEtags || customerKey || (encryption ?? 'AES256') !== 'AES256';
  if (!md5 || isOpaque || getFips()) return [];
  // Other stores may hash what they encrypted, and mark an ETag that they made up with `-1`.
  const isDoubtful =
    quirks.md5Etags === 'most'
      ? encryption !== undefined || etagParts === 1
      : quirks.md5Etags === 'some';
  const value = Buffer.from(md5, 'hex').toString('base64');
  return [{ algorithm: 'md5', value, parts: etagParts, isDoubtful }];
}

/** Checks an object's bytes, given in order, against the checksum that the store has for it. */
export interface Checksum {
  update(bytes: Buffer): void;
  /** Throws if they differ. */
  verify(): void;
}

/** For a reader that makes no request of its own to check. Nothing if the reply has no checksum of the whole object. */
export function checksumOf(reply: ChecksumFields): Checksum | undefined {
  for (const name of ALGORITHMS) {
    const stored = reply[`Checksum${name}`];
    // One that ends in `-N` is a checksum of the parts' checksums.
    if (!stored?.endsWith('=') || reply.ChecksumType === 'COMPOSITE') continue;
    const { update, digest } = createHasher(name.toLowerCase() as ChecksumName);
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

/** The same bytes, which fail at their end if they are not what `checksum` expects. */
export function checked(body: Readable, checksum: Checksum): Readable {
  const checking = new Transform({
    transform(chunk: Buffer, _, done) {
      checksum.update(chunk);
      done(null, chunk);
    },
    flush(done) {
      try {
        checksum.verify();
      } catch (error) {
        return done(error as Error);
      }
      done();
    },
  });
  // A failure of either stream destroys the other, and the reader hears of it from `checking`.
  return pipeline(body, checking, () => undefined);
}
