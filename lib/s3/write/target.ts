import type {
  CreateMultipartUploadCommandInput,
  PutObjectCommandInput,
  S3Client,
} from '@aws-sdk/client-s3';
import type { Quirks } from '../quirks.js';
import type { ChecksumMode } from './checksums.js';

/** Any field of PutObject or CreateMultipartUpload but the target and the body. */
export type ObjectParams = Omit<
  PutObjectCommandInput & CreateMultipartUploadCommandInput,
  'Bucket' | 'Key' | 'Body' | 'WriteOffsetBytes'
>;

/** An object that is to be written, and how. */
export interface Target {
  client: S3Client;
  quirks: Quirks;
  bucket: string;
  key: string;
  /** What describes the object: no condition, length or checksum. */
  params: ObjectParams;
  condition: Pick<ObjectParams, 'IfMatch' | 'IfNoneMatch'> | undefined;
  /** The strongest check to try. */
  check: ChecksumMode;
  /** Checksums of the whole that the user gave, and that only the store can verify. */
  wholeChecksums: Pick<ObjectParams, 'ChecksumCRC32C' | 'ChecksumCRC64NVME'>;
  signPayload: boolean | undefined;
  /** Another run may hold the same upload, through a checkpoint. */
  resumable: boolean;
  /** Add no metadata and make no HeadObject call, at the price of not settling a lost reply. */
  bare: boolean;
}

/** The object as it was stored. */
export interface StoredObject {
  location: string;
  etag: string;
  versionId: string | undefined;
  /** The output of the call that made or found it. */
  reply: object;
}

/** What it takes to reach an object. */
export type Access = Pick<Target, 'client' | 'bucket' | 'key' | 'params'>;

type Address = Pick<ObjectParams, 'RequestPayer' | 'ExpectedBucketOwner'> & {
  Bucket: string;
  Key: string;
};
type CustomerKey = Pick<
  ObjectParams,
  'SSECustomerAlgorithm' | 'SSECustomerKey' | 'SSECustomerKeyMD5'
>;

/** The fields that every call needs. */
export function addressOf({ bucket, key, params }: Access): Address {
  const { RequestPayer, ExpectedBucketOwner } = params;
  return { Bucket: bucket, Key: key, ...defined({ RequestPayer, ExpectedBucketOwner }) };
}

/** The fields for calls that touch the content, which a customer's key may encrypt. */
export function accessOf(target: Access): Address & CustomerKey {
  const { SSECustomerAlgorithm, SSECustomerKey, SSECustomerKeyMD5 } = target.params;
  const customerKey = defined({ SSECustomerAlgorithm, SSECustomerKey, SSECustomerKeyMD5 });
  return { ...addressOf(target), ...customerKey };
}

/** The same fields without those that are undefined. */
export function defined<T extends object>(fields: T): T {
  return Object.fromEntries(Object.entries(fields).filter(([, value]) => value !== undefined)) as T;
}
