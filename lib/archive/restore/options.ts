import type { S3Client } from '@aws-sdk/client-s3';
import { invalidOption } from '../../core/errors.js';
import { isObject, isText } from '../../core/guards.js';
import type { MemoryBudget } from '../../engine/parts/budget.js';
import { isAddress } from '../../s3/address.js';
import type { ObjectParams } from '../../s3/request/fields.js';
import { checkOptions, RULES as UPLOAD_RULES } from '../../upload/options.js';
import { BOOLEAN, checkFields, checkValue, FUNCTION, OBJECT, TEXT } from '../../upload/rules.js';
import { LIST_RULES, type ListArchiveOptions } from '../read/list.js';
import { checkReadOptions } from '../read/session.js';
import type { WalkCallbacks } from '../walk/walk.js';

/** What a restore tells of a member without failing. The reference explains each. */
export type RestoreNote =
  'existing' | 'skipped' | 'unsupported' | 'no-checksum' | 'no-metadata' | 'header-encoded';

export interface RestorePrefix {
  bucket: string;
  /** The folder in the bucket. A `/` is added unless it is empty or ends in one. */
  prefix?: string | undefined;
  /** For a bucket that the archive's client cannot reach. */
  client?: S3Client | undefined;
}

export interface RestoreOptions extends ListArchiveOptions, WalkCallbacks<RestoreNote> {
  /** A directory, which is made if need be, or a place in S3. */
  to: string | RestorePrefix;
  /** Leave a file or an object that exists as it is. By default it is replaced. */
  skipExisting?: boolean | undefined;
  /** For every object, such as its `StorageClass`. They override what the archive has kept. */
  params?: ObjectParams | undefined;
  /** Bytes of part buffers for all uploads together, or a budget to share. By default 64 MiB. */
  maxMemory?: number | MemoryBudget | undefined;
}

const TO = {
  expected: "a directory's path, or { bucket, prefix }",
  accepts: (it: unknown) => isObject(it) || (isText(it) && it !== '' && !isAddress(it)),
};
const RULES = {
  ...LIST_RULES,
  to: TO,
  skipExisting: BOOLEAN,
  params: OBJECT,
  maxMemory: UPLOAD_RULES.maxMemory,
  onProgress: FUNCTION,
  onNote: FUNCTION,
};

/** Throws `INVALID_OPTION` for any mistake in the options. */
export function checkRestoreOptions(options: RestoreOptions): void {
  checkReadOptions(options, RULES);
  const { to, params, maxMemory } = options;
  checkValue('to', to, TO);
  if (isText(to)) {
    if (params) throw invalidOption('params describe objects, and a directory gets files.');
    if (maxMemory) throw invalidOption('maxMemory is for uploads, and a directory gets files.');
    return;
  }
  const { bucket, client } = UPLOAD_RULES;
  checkFields(to, { bucket, client, prefix: TEXT }, 'to.');
  checkValue('to.bucket', to.bucket, bucket);
  checkOptions({ bucket: to.bucket, key: to.prefix || 'any', params });
}
