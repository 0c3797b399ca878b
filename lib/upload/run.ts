import type { S3Client } from '@aws-sdk/client-s3';
import { AbortScope } from '../core/abort-scope.js';
import { asPartwiseError } from '../core/errors.js';
import { Retrier } from '../core/retry.js';
import type { Input } from '../engine/input.js';
import { planParts } from '../engine/plan.js';
import type { Outcome, TransferSpec } from '../engine/spec.js';
import { transfer } from '../engine/transfer.js';
import { createHasher } from '../node/hash.js';
import { nodePlatform } from '../node/platform.js';
import { createClient } from '../s3/client.js';
import { quirksFor } from '../s3/quirks.js';
import { maxSocketsOf } from '../s3/request/sockets.js';
import { copierFor, type Origin } from '../s3/write/copier.js';
import { stagingFor } from '../s3/write/staging.js';
import { S3Store } from '../s3/write/store.js';
import type { StoredObject } from '../s3/write/target.js';
import { expectDigest, expectSize } from '../sources/expect.js';
import { openWithIdleTimeout } from '../sources/open.js';
import type { UploadSource } from '../sources/source.js';
import { Compression } from './compression.js';
import { specFieldsOf } from './engine-options.js';
import { fingerprints } from './fingerprint.js';
import { budgetOf, checkOptions, type UploadOptions } from './options.js';
import type { ObjectSettings } from './params.js';
import { failIfStranded } from './stranded.js';

/** What the package's own entry points may set, beyond the user's options. */
export interface Extras extends Pick<
  TransferSpec<StoredObject>,
  'throttle' | 'fault' | 'leaveParts' | 'hold' | 'onCreate' | 'onPart'
> {
  /** Add no metadata to the object, and make no HeadObject call. */
  bare?: boolean;
  /** Leave metadata as it is wherever the SDK can send it. */
  lenientMetadata?: boolean;
  firstPartSize?: number;
  /** Gives the object a type from the one that its source states. No checkpoint is bound to it. */
  contentTypeFrom?: (stated: string | undefined) => string;
}

/** Checks the options, opens the source and the client, and hands them to the engine. */
export async function runUpload(
  source: UploadSource,
  options: UploadOptions,
  { lenientMetadata, ...extras }: Extras = {},
): Promise<Outcome<StoredObject>> {
  const settings = checkOptions(options, { lenientMetadata });
  const retrier = new Retrier(options);
  const scope = new AbortScope({ signal: options.signal, stop: options.stop, fault: extras.fault });
  const stopWatching = failIfStranded(scope);
  let input: Input | undefined;
  let ownClient: S3Client | undefined;

  try {
    const context = { signal: scope.signal, retrier };
    input = await openWithIdleTimeout(source, context, options.idleTimeoutMs);
    const client = options.client ?? (ownClient = await createClient());
    const spec = await specFor({ input, client, retrier }, options, settings, extras);
    input = undefined;
    return await transfer(spec, scope);
  } catch (error) {
    await input?.close();
    throw asPartwiseError(error, 'INVALID_OPTION', 'The S3 client could not be set up');
  } finally {
    scope.dispose();
    stopWatching();
    ownClient?.destroy();
  }
}

async function specFor(
  {
    input,
    client,
    retrier,
  }: Pick<TransferSpec<StoredObject>, 'input' | 'retrier'> & { client: S3Client },
  options: UploadOptions,
  settings: ObjectSettings,
  { bare = false, firstPartSize, contentTypeFrom, ...extras }: Extras,
): Promise<TransferSpec<StoredObject>> {
  const { bucket, key, signPayload, checkpoint } = options;
  const compression = new Compression(options);
  const quirks = await quirksFor(client, bucket);
  const sourceSize = options.size ?? input.size;
  const size = settings.contentLength ?? (compression.isOn ? undefined : sourceSize);
  const expectedSize = options.expectedSize ?? sourceSize;
  const target = { ...settings, client, quirks, bucket, key, signPayload, bare };
  if (contentTypeFrom) {
    target.params = { ...target.params, ContentType: contentTypeFrom(input.contentType) };
  }

  const { partSize, staging } = options;
  const request = { partSize, firstPartSize, size, expectedSize, staged: staging !== undefined };
  const plan = planParts({ ...quirks, ...request });
  const budget = budgetOf(options.maxMemory);
  const content = contentOf(input, options, settings, compression);
  // Only bytes that nothing changes or must check, and more of them than one request takes from memory.
  const isCopyable = content.seek && (content.size ?? 0) > Math.min(plan.partSize, budget.bytes);
  const origin = isCopyable && (input.origin as Origin | undefined);

  return {
    ...specFieldsOf(options, retrier),
    plan,
    staging: staging && (await stagingFor(target, staging, { retrier, budget })),
    copier: origin ? await copierFor(origin, target) : undefined,
    store: new S3Store({ ...target, resumable: checkpoint !== undefined }),
    journal:
      checkpoint &&
      compression.journal((gzipMethod) =>
        checkpoint.open({
          ...fingerprints(options, settings, gzipMethod),
          retrier,
          signal: options.signal,
        }),
      ),
    input: content,
    platform: nodePlatform,
    budget,
    retrier,
    connections: () => maxSocketsOf(client),
    total: size ?? (compression.isOn ? undefined : expectedSize),
    ...extras,
  };
}

/** The bytes of the object: the source's, compressed if asked, and checked against any stated size or digest. */
function contentOf(
  source: Input,
  options: UploadOptions,
  settings: ObjectSettings,
  compression: Compression,
): Input {
  const sourceSize = options.size ?? source.size;
  let input = sourceSize === undefined ? source : expectSize(source, sourceSize);
  input = compression.apply(input);
  if (settings.contentLength !== undefined) input = expectSize(input, settings.contentLength);
  return settings.digests.reduce(
    (checked, it) => expectDigest(checked, it, createHasher(it.algorithm)),
    input,
  );
}
