import type { S3Client } from '@aws-sdk/client-s3';
import { invalidOption } from '../core/errors.js';
import { isObject } from '../core/guards.js';
import { worded } from '../core/text/wording.js';
import { MIN_PART_SIZE } from '../engine/plan.js';
import { checkDirectoryParams } from '../s3/directory-buckets.js';
import { checkKey, MAX_KEY_BYTES } from '../s3/limits.js';
import type { ObjectParams } from '../s3/request/fields.js';
import { STAGED_NAME_LENGTH, type StagingPlace } from '../s3/write/staging.js';
import { CHECKSUMS } from './checksums.js';
import { checkCompression } from './compression.js';
import { budgetOf, checkRetryPolicy, ENGINE_RULES, type EngineOptions } from './engine-options.js';
import { type ObjectSettings, objectSettingsOf } from './params.js';
import { BOOLEAN, checkFields, checkValue, OBJECT, oneOf, type Rule, TEXT } from './rules.js';

export { budgetOf, createMemoryBudget, DEFAULT_MAX_MEMORY } from './engine-options.js';

export interface UploadOptions extends EngineOptions {
  bucket: string;
  key: string;
  /** Never changed or destroyed. By default, a new one from the environment. */
  client?: S3Client | undefined;
  /** Any other field of CreateMultipartUpload or PutObject. Each goes to the calls that need it. */
  params?: ObjectParams | undefined;
  /** Where parts that are too large for the budget are put together, in place of the disk. */
  staging?: StagingPlace | undefined;
  /** What the store checks the bytes against. By default a CRC32 of the whole object. */
  checksum?: (typeof CHECKSUMS)[number] | undefined;
  /** Also sign each part with SHA-256. By default only over plain HTTP. */
  signPayload?: boolean | undefined;
  /** Fail with `ALREADY_EXISTS` rather than replace an object. */
  ifNotExists?: boolean | undefined;
  /** Store the input as a gzip file. */
  gzip?: boolean | undefined;
  /** Store the input as a zstd file. Needs Node 22.15 or later. */
  zstd?: boolean | undefined;
}

const BUCKET: Rule = {
  expected: "a bucket's name or ARN",
  accepts: (it) => typeof it === 'string' && /^(arn:\S+|[\w.:-]+)$/.test(it),
};

export const RULES: Record<keyof UploadOptions, Rule> = {
  bucket: BUCKET,
  key: TEXT,
  client: {
    expected: 'an S3Client',
    accepts: (it) => isObject(it) && typeof it.send === 'function' && isObject(it.config),
  },
  params: OBJECT,
  staging: OBJECT,
  checksum: oneOf(CHECKSUMS),
  signPayload: BOOLEAN,
  ifNotExists: BOOLEAN,
  gzip: BOOLEAN,
  zstd: BOOLEAN,
  ...ENGINE_RULES,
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
export function checkOptions(
  options: UploadOptions,
  { lenientMetadata = false } = {},
): ObjectSettings {
  checkValue('options', options, OBJECT);
  checkFields(options, RULES);
  checkValue('bucket', options.bucket, BUCKET);
  checkKey(options.key);
  checkCompression(options);
  checkRetryPolicy(options);
  checkDirectoryParams(options.bucket, options.params);
  if (options.staging) checkStaging(options.staging, options.maxMemory);
  return objectSettingsOf(options, lenientMetadata);
}

function checkStaging(staging: StagingPlace, maxMemory: UploadOptions['maxMemory']): void {
  checkFields(staging, STAGING_RULES, 'staging.');
  checkValue('staging.bucket', staging.bucket, BUCKET);
  if (budgetOf(maxMemory).bytes >= MIN_PART_SIZE) return;
  throw invalidOption(
    `${worded('maxMemory')} must be 5 MiB or more with ${worded('staging')}, to hold one piece of a part.`,
  );
}
