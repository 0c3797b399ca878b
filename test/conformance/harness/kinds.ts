/** What a store does as S3 does. Where it does not, the tests expect our fall-back or our refusal. */
export interface Features {
  /** It obeys `If-None-Match` and `If-Match` on PutObject. */
  conditionalPut: boolean;
  /** It obeys `If-None-Match` on CompleteMultipartUpload. */
  conditionalComplete: boolean;
  /** It echoes the checksum algorithm that CreateMultipartUpload declares. */
  declaredChecksums: boolean;
  /** Which objects keep the tags that they were created with. */
  tags: 'all' | 'single puts' | 'none';
  /** An unfinished upload survives a write to its key. */
  concurrentWrites: boolean;
  /** HeadObject gives the ETag that the completion gave. */
  stableEtags: boolean;
  /** It takes a part of no bytes. */
  emptyParts: boolean;
  /** It takes a presigned POST. */
  forms: boolean;
  /** A presigned GET obeys `If-Match`, and the response headers that its URL names. */
  signedReads: boolean;
  /** It has UploadPartCopy. */
  copiesParts: boolean;
  /** It gives the CRC32 of a part that it has copied. */
  checksumsCopies: boolean;
  /** It gives a multipart object's checksum, or else the part sizes that its ETag needs. */
  checksMultipartDownloads: boolean;
}

const S3: Features = {
  conditionalPut: true,
  conditionalComplete: true,
  declaredChecksums: true,
  tags: 'all',
  concurrentWrites: true,
  stableEtags: true,
  emptyParts: true,
  forms: true,
  signedReads: true,
  copiesParts: true,
  checksumsCopies: true,
  checksMultipartDownloads: true,
};

const kind = (name: string, differences?: Partial<Features>) => ({
  name,
  has: { ...S3, ...differences },
});
const NO_CHECKSUMS = { declaredChecksums: false, checksumsCopies: false };
const NO_CONDITIONS = { conditionalPut: false, conditionalComplete: false };

/** The table in docs/reference/stores.md says the same. */
export const KINDS = {
  s3: kind('the embedded S3'),
  ceph: kind('Ceph', {
    ...NO_CHECKSUMS,
    conditionalComplete: false,
    tags: 'single puts',
    checksMultipartDownloads: false,
  }),
  minio: kind('MinIO', { checksumsCopies: false }),
  seaweedfs: kind('SeaweedFS', { ...NO_CHECKSUMS, checksMultipartDownloads: false }),
  garage: kind('Garage', {
    ...NO_CONDITIONS,
    ...NO_CHECKSUMS,
    tags: 'none',
    concurrentWrites: false,
    emptyParts: false,
  }),
  rclone: kind('rclone', {
    ...NO_CONDITIONS,
    ...NO_CHECKSUMS,
    tags: 'none',
    stableEtags: false,
    forms: false,
    signedReads: false,
    copiesParts: false,
  }),
};

export type Kind = keyof typeof KINDS;
