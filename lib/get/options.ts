import type { S3Client } from '@aws-sdk/client-s3';
import type { RetryPolicy } from '../core/retry.js';
import { MiB } from '../core/units.js';
import { checkReadParams } from '../download/object.js';
import type { MemoryBudget } from '../engine/parts/budget.js';
import type { ObjectParams } from '../s3/request/fields.js';
import { checkOptions, RULES } from '../upload/options.js';
import { BOOLEAN, checkFields, checkValue, OBJECT, type Rule } from '../upload/rules.js';

/** Sixteen connections' worth. From within a region, more adds no speed on two cores. */
export const DOWNLOAD_MEMORY = 40 * MiB;

export interface DownloadProgress {
  /** Bytes that have been handed on, those of an earlier run included. It never goes back. */
  downloaded: number;
  /** The object's size. */
  total?: number | undefined;
}

/** How content is read, wherever it comes from. */
export interface ReadOptions extends RetryPolicy {
  /** Bytes of buffers, which also limit the connections. By default 40 MiB. */
  maxMemory?: number | MemoryBudget | undefined;
  /** Hand on the bytes unchecked, as for an object that is known to be damaged. */
  skipChecksum?: boolean | undefined;
  onProgress?: ((progress: DownloadProgress) => void) | undefined;
  /** Cancels with `ABORTED`. */
  signal?: AbortSignal | undefined;
}

/** Which object is read. */
export interface ObjectOptions {
  /** Never changed or destroyed. By default, a new one from the environment. */
  client?: S3Client | undefined;
  bucket: string;
  key: string;
  versionId?: string | undefined;
  /** Of these, a read uses `SSECustomer…`, `RequestPayer` and `ExpectedBucketOwner`. */
  params?: ObjectParams | undefined;
}

/** Where content is written. */
export interface SaveOptions extends ReadOptions {
  /** The path of the file. Its folder must exist. */
  to: string | URL;
  /** Continue what an earlier run left, and keep what this one has if it fails or is cancelled. */
  resume?: boolean | undefined;
}

export interface DownloadOptions extends ObjectOptions, SaveOptions {}

export interface DownloadStreamOptions extends ObjectOptions, ReadOptions {
  /** Bytes of buffers, which also limit the connections. By default 40 MiB. */
  maxMemory?: number | undefined;
}

/** A stream would hold a shared budget for as long as its reader likes, and that reader may need it. */
export const OWN_MEMORY: Rule = {
  expected: 'a whole number of bytes, 1048576 (1 MiB) or more',
  accepts: (it) => typeof it === 'number' && RULES.maxMemory.accepts(it),
};

const { client, bucket, key, params, retry, stallTimeoutMs, onRetry, onProgress, signal } = RULES;
const COMMON_RULES: Record<string, Rule> = {
  ...{ client, bucket, key, params, retry, stallTimeoutMs, onRetry, onProgress, signal },
  versionId: { expected: 'a version id', accepts: (it) => typeof it === 'string' && it !== '' },
  maxMemory: RULES.maxMemory,
};

export const READ_RULES = { skipChecksum: BOOLEAN };

/** Throws `INVALID_OPTION` for any mistake. `own` has the rules for what only `caller` takes. */
export function checkGetOptions(
  options: ObjectOptions & ReadOptions,
  caller: string,
  own: Record<string, Rule>,
): void {
  checkValue('options', options, OBJECT);
  checkFields(options, { ...COMMON_RULES, ...own });
  checkOptions({ bucket: options.bucket, key: options.key, retry: options.retry });
  checkReadParams(options.params ?? {}, caller);
}
