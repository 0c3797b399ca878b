import type { ObjectParams } from '../../s3/request/fields.js';
import { UsageError } from '../usage-error.js';
import { Flag, group, textFlag, type ValuesOf } from './flag.js';

const ENCRYPTIONS = ['AES256', 'aws:kms', 'aws:kms:dsse'] as const;

type Pair = [name: string, value: string];

/** The flags of `put` and `archive` that describe the stored object. */
export const OBJECT_FLAGS = group('Object:', {
  contentType: textFlag('--content-type <type>', 'its media type'),
  metadata: new Flag('--metadata <name=value>', 'user metadata; may be repeated', addPair),
  tags: new Flag('--tag <name=value>', 'a tag; may be repeated', addPair),
  storageClass: textFlag('--storage-class <class>', 'such as STANDARD_IA'),
  sse: new Flag('--sse <kind>', 'encryption by the store', ENCRYPTIONS),
  sseKmsKeyId: textFlag('--sse-kms-key-id <id>', 'the KMS key to encrypt with'),
  ifNotExists: new Flag('--if-not-exists', 'fail rather than replace an object'),
});

/** The S3 request parameters that the flags set. */
export function paramsOf(flags: ValuesOf<typeof OBJECT_FLAGS>): ObjectParams {
  const { contentType, metadata, tags, storageClass, sse, sseKmsKeyId } = flags;
  if (sseKmsKeyId && sse === 'AES256')
    throw new UsageError('--sse-kms-key-id needs --sse aws:kms.');
  return {
    ContentType: contentType,
    Metadata: metadata && Object.fromEntries(metadata),
    Tagging: tags?.map((pair) => pair.map(encodeURIComponent).join('=')).join('&'),
    // Not checked here, since other stores have storage classes of their own.
    StorageClass: storageClass?.toUpperCase() as ObjectParams['StorageClass'],
    ServerSideEncryption: sse ?? (sseKmsKeyId ? 'aws:kms' : undefined),
    SSEKMSKeyId: sseKmsKeyId,
  };
}

function addPair(text: string, pairs: Pair[] = []): Pair[] {
  const [, name, value = ''] = /^([^=]+)=(.*)$/s.exec(text) ?? [];
  if (!name) throw new UsageError('expected name=value');
  if (pairs.some(([taken]) => taken === name)) throw new UsageError('expected each name once');
  return [...pairs, [name, value]];
}
