import type { Quirks } from '../quirks.js';
import type { ObjectAccess, ObjectParams } from '../request/fields.js';
import type { ChecksumMode } from './checksums.js';

/** An object that is to be written, and how. */
export interface Target extends ObjectAccess {
  quirks: Quirks;
  /** What describes the object: no condition, length or checksum. */
  params?: ObjectParams;
  condition?: Pick<ObjectParams, 'IfMatch' | 'IfNoneMatch'> | undefined;
  /** The strongest checksum mode to try. */
  check: ChecksumMode;
  /** Checksums of the whole that the user gave, for the store to keep. */
  wholeChecksums?: Pick<ObjectParams, 'ChecksumCRC32C' | 'ChecksumCRC64NVME'>;
  signPayload?: boolean | undefined;
  /** Another run may hold the same upload, through a checkpoint. */
  resumable?: boolean;
  /** Add no metadata and make no HeadObject call, at the price of not settling a lost reply. */
  bare?: boolean;
}

/** The object as it was stored. */
export interface StoredObject {
  location: string;
  etag: string;
  versionId: string | undefined;
  /** The output of the request that made or found it. */
  reply: object;
}
