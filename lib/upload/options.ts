import type { S3Client } from '@aws-sdk/client-s3';
import { Checkpoint } from '../checkpoint/checkpoint.js';
import { invalidOption } from '../core/errors.js';
import { isObject } from '../core/guards.js';
import type { RetryPolicy } from '../core/retry.js';
import { MiB } from '../core/units.js';
import { MemoryBudget } from '../engine/parts/budget.js';
import { MAX_PART_SIZE, MIN_PART_SIZE } from '../engine/plan.js';
import type { Progress } from '../engine/progress.js';
import { checkDirectoryParams } from '../s3/directory-buckets.js';
import { checkKey, MAX_KEY_BYTES } from '../s3/limits.js';
import type { ObjectParams } from '../s3/request/fields.js';
import { STAGED_NAME_LENGTH, type StagingPlace } from '../s3/write/staging.js';
import { CHECKSUMS } from './checksums.js';
import { checkCompression } from './compression.js';
import { type ObjectSettings, objectSettingsOf } from './params.js';
import {
  BOOLEAN,
  BYTES,
  checkFields,
  checkValue,
  FUNCTION,
  OBJECT,
  oneOf,
  type Rule,
  SIGNAL,
  TEXT,
  TIMER_DELAY,
  wholeNumber,
} from './rules.js';

export const DEFAULT_MAX_MEMORY = 64 * MiB;

export interface UploadOptions extends RetryPolicy {
  bucket: string;
  key: string;
  /** Never changed or destroyed. By default, a new one from the environment. */
  client?: S3Client | undefined;
  /** Any other field of CreateMultipartUpload or PutObject. Each goes to the calls that need it. */
  params?: ObjectParams | undefined;
  /** Bytes in every part but the last. By default 8 MiB, growing for a very long stream. */
  partSize?: number | undefined;
  /** A hint, for the part plan and for progress. */
  expectedSize?: number | undefined;
  /** The source's exact length. Any other fails, and creates nothing. */
  size?: number | undefined;
  /** The most parts in flight. By default it adapts, within the budget. */
  concurrency?: number | undefined;
  /** Bytes of part buffers, or a budget that many uploads share. By default 64 MiB. */
  maxMemory?: number | MemoryBudget | undefined;
  /** Where parts that are too large for the budget are put together, in place of the disk. */
  staging?: StagingPlace | undefined;
  /** What the store checks the bytes against. By default a CRC32 of the whole object. */
  checksum?: (typeof CHECKSUMS)[number] | undefined;
  /** Also sign each part with SHA-256. By default only over plain HTTP. */
  signPayload?: boolean | undefined;
  /** Fail with `SOURCE_FAILED` once a wait for the source lasts this long. By default there is no limit. */
  idleTimeoutMs?: number | undefined;
  /** Where to save progress, so that a later run can resume. */
  checkpoint?: Checkpoint | undefined;
  /** Fail with `ALREADY_EXISTS` rather than replace an object. */
  ifNotExists?: boolean | undefined;
  /** Store the input as a gzip file. */
  gzip?: boolean | undefined;
  /** Store the input as a zstd file. Needs Node 22.15 or later. */
  zstd?: boolean | undefined;
  /** Bytes a second. */
  rateLimit?: number | undefined;
  /** Called when all is read, before the object exists. Throwing cancels the upload. */
  beforeComplete?: ((content: { size: number; crc32: string }) => unknown) | undefined;
  onProgress?: ((progress: Progress) => void) | undefined;
  /** Cancels the upload and discards its parts. */
  signal?: AbortSignal | undefined;
  /** Ends the upload with `STOPPED`. With a checkpoint, its parts are kept. */
  stop?: AbortSignal | undefined;
}

const COUNT = wholeNumber('a whole number, 1 or more', 1);
const MEMORY = wholeNumber(`a whole number of bytes, ${MiB} (1 MiB) or more`, MiB);
const BUCKET: Rule = {
  expected: "a bucket's name or ARN",
  accepts: (it) => typeof it === 'string' && /^(arn:\S+|[\w.:-]+)$/.test(it),
};

const RULES: Record<keyof UploadOptions, Rule> = {
  bucket: BUCKET,
  key: TEXT,
  client: {
    expected: 'an S3Client',
    accepts: (it) => isObject(it) && typeof it.send === 'function' && isObject(it.config),
  },
  params: OBJECT,
  partSize: wholeNumber(
    `a whole number of bytes from ${MIN_PART_SIZE} (5 MiB) to ${MAX_PART_SIZE} (5 GiB)`,
    MIN_PART_SIZE,
    MAX_PART_SIZE,
  ),
  expectedSize: {
    expected: 'a number of bytes, 0 or more',
    accepts: (it) => Number.isFinite(it) && Number(it) >= 0,
  },
  size: BYTES,
  concurrency: COUNT,
  maxMemory: {
    expected: `${MEMORY.expected}, or a budget from createMemoryBudget()`,
    accepts: (it) => it instanceof MemoryBudget || MEMORY.accepts(it),
  },
  staging: OBJECT,
  checksum: oneOf(CHECKSUMS),
  signPayload: BOOLEAN,
  retry: OBJECT,
  stallTimeoutMs: wholeNumber('a whole number of milliseconds, 1 or more', 1),
  idleTimeoutMs: TIMER_DELAY,
  checkpoint: {
    expected: 'what fileCheckpoint() or s3Checkpoint() gives',
    accepts: (it) => it instanceof Checkpoint,
  },
  ifNotExists: BOOLEAN,
  gzip: BOOLEAN,
  zstd: BOOLEAN,
  rateLimit: {
    expected: 'a number of bytes a second, 1 or more',
    accepts: (it) => typeof it === 'number' && it >= 1,
  },
  beforeComplete: FUNCTION,
  onProgress: FUNCTION,
  onRetry: FUNCTION,
  signal: SIGNAL,
  stop: SIGNAL,
};

const RETRY_RULES = {
  attempts: { ...COUNT, accepts: (it: unknown) => it === Infinity || COUNT.accepts(it) },
  maxDelayMs: wholeNumber('a whole number of milliseconds, 0 or more', 0),
};

const MAX_PREFIX_BYTES = MAX_KEY_BYTES - STAGED_NAME_LENGTH;
const STAGING_RULES = {
  bucket: BUCKET,
  prefix: {
    expected: `text of at most ${MAX_PREFIX_BYTES} bytes`,
    accepts: (it: unknown) => typeof it === 'string' && Buffer.byteLength(it) <= MAX_PREFIX_BYTES,
  },
};

/** Throws `INVALID_OPTION` for any mistake in the options. Returns what they ask of the store. */
export function checkOptions(options: UploadOptions): ObjectSettings {
  checkValue('options', options, OBJECT);
  checkFields(options, RULES);
  checkValue('bucket', options.bucket, BUCKET);
  checkKey(options.key);
  checkCompression(options);
  checkFields(options.retry ?? {}, RETRY_RULES, 'retry.');
  checkDirectoryParams(options.bucket, options.params);
  if (options.staging) checkStaging(options.staging, options.maxMemory);
  return objectSettingsOf(options);
}

function checkStaging(staging: StagingPlace, maxMemory: UploadOptions['maxMemory']): void {
  checkFields(staging, STAGING_RULES, 'staging.');
  checkValue('staging.bucket', staging.bucket, BUCKET);
  if (budgetOf(maxMemory).bytes >= MIN_PART_SIZE) return;
  throw invalidOption('maxMemory must be 5 MiB or more with staging, to hold one piece of a part.');
}

/** Memory for part buffers that any number of uploads can share, as their `maxMemory`. */
export function createMemoryBudget(bytes: number): MemoryBudget {
  checkValue('A memory budget', bytes, MEMORY);
  return new MemoryBudget(bytes);
}

/** The budget that a checked `maxMemory` stands for. */
export function budgetOf(maxMemory: UploadOptions['maxMemory'] = DEFAULT_MAX_MEMORY): MemoryBudget {
  return maxMemory instanceof MemoryBudget ? maxMemory : new MemoryBudget(maxMemory);
}
