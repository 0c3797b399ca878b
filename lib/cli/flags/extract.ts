import type { CommonFlags } from './common.js';
import { Flag, sizeFlag, textFlag, type ValuesOf } from './flag.js';
import { OBJECT_FLAGS } from './object.js';

const { contentEncoding, contentDisposition, cacheControl } = OBJECT_FLAGS;
const { tags, acl, storageClass, sse, sseKmsKeyId } = OBJECT_FLAGS;

/** The flags of `partwise extract` that apply only to a restore to S3. */
export const TO_PREFIX_FLAGS = {
  maxMemory: sizeFlag('--max-memory', 'memory for the parts of all objects (64MiB)'),
  ...{ contentEncoding, contentDisposition, cacheControl },
  ...{ tags, acl, storageClass, sse, sseKmsKeyId },
};

/** The flags of `partwise extract`. */
export const EXTRACT_FLAGS = {
  list: new Flag('--list', "print the members' names"),
  to: textFlag('--to <place>', 'restore to this directory or s3:// prefix'),
  skipExisting: new Flag('--skip-existing', 'keep a file or object that exists, not replace it'),
  ignoreIndex: new Flag('--ignore-index', 'read a tar whole, as if it had no index'),
  ...TO_PREFIX_FLAGS,
};
EXTRACT_FLAGS.list.conflicts(['to', 'skipExisting']);

export type ExtractFlags = CommonFlags & ValuesOf<typeof EXTRACT_FLAGS>;
