import type { ObjectParams } from '../../s3/request/fields.js';
import { UsageError } from '../usage-error.js';
import { Flag, group, textFlag, type ValuesOf } from './flag.js';
import { addPairs } from './pairs.js';

const ENCRYPTIONS = ['AES256', 'aws:kms', 'aws:kms:dsse'] as const;
const ACLS = [
  'private',
  'public-read',
  'public-read-write',
  'authenticated-read',
  'aws-exec-read',
  'bucket-owner-read',
  'bucket-owner-full-control',
] as const;

/** The value of `--content-type` that asks for a guess. */
export const AUTO = 'auto';

/** The flags of `put` and `archive` that describe the stored object. */
export const OBJECT_FLAGS = group('Object:', {
  contentType: textFlag('--content-type <type>', 'its media type, or auto to guess from the name'),
  contentEncoding: textFlag('--content-encoding <coding>', 'its Content-Encoding, such as gzip'),
  contentDisposition: textFlag('--content-disposition <text>', 'its Content-Disposition'),
  cacheControl: textFlag('--cache-control <text>', 'its Cache-Control, such as max-age=3600'),
  metadata: new Flag(
    '--metadata <name=value>',
    'user metadata; repeat it, or write a=1,b=2',
    addPairs,
  ),
  tags: new Flag('--tag <name=value>', 'a tag; repeat it, or write a=1,b=2', addPairs),
  acl: new Flag('--acl <name>', 'a canned ACL', ACLS),
  storageClass: textFlag('--storage-class <class>', 'such as STANDARD_IA'),
  sse: new Flag('--sse <kind>', 'encryption by the store', ENCRYPTIONS),
  sseKmsKeyId: textFlag('--sse-kms-key-id <id>', 'the KMS key to encrypt with'),
  ifNotExists: new Flag('--if-not-exists', 'fail rather than replace an object'),
});

export type ObjectFlags = ValuesOf<typeof OBJECT_FLAGS>;

/** The S3 request parameters that the flags set. `--content-type auto` sets none: it needs a name. */
export function paramsOf(flags: ObjectFlags): ObjectParams {
  const { contentType, metadata, tags, storageClass, sse, sseKmsKeyId } = flags;
  if (sseKmsKeyId && sse === 'AES256')
    throw new UsageError('--sse-kms-key-id needs --sse aws:kms.');
  return {
    ContentType: contentType === AUTO ? undefined : contentType,
    ContentEncoding: flags.contentEncoding,
    ContentDisposition: flags.contentDisposition,
    CacheControl: flags.cacheControl,
    Metadata: metadata && Object.fromEntries(metadata.map(({ name, value }) => [name, value])),
    Tagging: tags
      ?.map(({ name, value }) => [name, value].map(encodeURIComponent).join('='))
      .join('&'),
    ACL: flags.acl,
    // Not checked here, since other stores have storage classes of their own.
    StorageClass: storageClass?.toUpperCase() as ObjectParams['StorageClass'],
    ServerSideEncryption: sse ?? (sseKmsKeyId ? 'aws:kms' : undefined),
    SSEKMSKeyId: sseKmsKeyId,
  };
}

/** A note for each value that was kept as one entry, though it looks like several. */
export function ambiguityNotes(flags: ObjectFlags): string[] {
  return (['metadata', 'tags'] as const).flatMap((flag) =>
    (flags[flag] ?? [])
      .filter(({ isAmbiguous }) => isAmbiguous)
      .map(
        ({ name }) =>
          `${OBJECT_FLAGS[flag].long} ${name}=… was read as one entry, commas included. For several, repeat the flag.`,
      ),
  );
}
