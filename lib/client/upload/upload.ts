import { hashOf } from '../../checkpoint/hash.js';
import { AbortScope } from '../../core/abort-scope.js';
import { crc32ToBase64 } from '../../core/crc32.js';
import { asPartwiseError } from '../../core/errors.js';
import { Retrier } from '../../core/retry.js';
import type { Input } from '../../engine/input.js';
import { planParts } from '../../engine/plan.js';
import { type SpecWithoutCopying, transferWithoutCopying } from '../../engine/transfer.js';
import type { StoredTransfer } from '../../protocol/transfers.js';
import { expectSize } from '../../sources/expect.js';
import { withIdleTimeout } from '../../sources/idle.js';
import type { UploadSource } from '../../sources/source.js';
import { budgetOf, specFieldsOf } from '../../upload/engine-options.js';
import type { Runtime } from '../runtime.js';
import type { Transport } from '../transport.js';
import { targetOf } from './discard.js';
import { checkUploadOptions, type ClientUploadOptions } from './options.js';
import { ApiStore } from './store.js';

export interface ClientUploadResult {
  bucket: string;
  /** The whole key, which begins with the caller's prefix. */
  key: string;
  size: number;
  /** Of the whole object, in base64, as S3 writes it. */
  crc32: string;
  /** Bytes that an earlier run had stored, and this one did not send. */
  resumedBytes: number;
}

interface Connection {
  transport: Transport;
  runtime: Runtime;
}

/** Checks the options, opens the source, and hands it to the engine with a store over the API. */
export async function uploadThrough(
  { transport, runtime }: Connection,
  source: UploadSource,
  given: ClientUploadOptions,
): Promise<ClientUploadResult> {
  checkUploadOptions(given);
  // A copy, since callers reuse one object for many uploads.
  const options = runtime.withDefaults({ ...given, metadata: { ...given.metadata } });
  if (source instanceof Blob) options.contentType ??= source.type || undefined;
  const { policy } = transport;
  const retrier = new Retrier({
    retry: options.retry ?? policy.retry,
    stallTimeoutMs: options.stallTimeoutMs ?? policy.stallTimeoutMs,
    onRetry: options.onRetry ?? policy.onRetry,
  });
  const scope = new AbortScope({ signal: options.signal, stop: options.stop });
  const stopWatching = runtime.watch?.(scope);
  let input: Input | undefined;

  try {
    const context = { signal: scope.signal, retrier };
    input = await withIdleTimeout((it) => runtime.open(source, it), context, options.idleTimeoutMs);
    const spec = specFor({ transport, runtime }, { input, retrier, source }, options);
    input = undefined;
    const { stored, content, resumedBytes } = await transferWithoutCopying(spec, scope);
    const { bucket, key } = stored;
    return { bucket, key, size: content.size, crc32: crc32ToBase64(content.crc32), resumedBytes };
  } catch (error) {
    await input?.close();
    throw asPartwiseError(error, 'SOURCE_FAILED', 'The source could not be opened');
  } finally {
    scope.dispose();
    stopWatching?.();
  }
}

function specFor(
  { transport, runtime }: Connection,
  { input, retrier, source }: { input: Input; retrier: Retrier; source: UploadSource },
  options: ClientUploadOptions,
): SpecWithoutCopying<StoredTransfer> {
  const { name, contentType, metadata, partSize, expectedSize, signal } = options;
  const size = options.size ?? input.size;
  const plan = planParts({ partSize, size, expectedSize });
  const file = { name, contentType, metadata, size, partSize: plan.partSize, grows: plan.grows };
  const blob = source instanceof Blob ? source : undefined;

  return {
    ...specFieldsOf(options, retrier),
    input: size === undefined ? input : expectSize(input, size),
    store: new ApiStore({ transport, retrier, blob }, file),
    plan,
    budget: budgetOf(options.maxMemory),
    usualConcurrency: runtime.usualConcurrency,
    platform: runtime.platform,
    retrier,
    // Checkpoints store these hashes, so what goes into them is part of that format.
    journal: options.checkpoint?.open({
      target: targetOf(transport, name),
      settings: hashOf({ partSize, contentType, metadata }),
      retrier,
      signal,
    }),
    connections: () => runtime.connections,
    total: size ?? expectedSize,
  };
}
