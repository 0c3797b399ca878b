import { invalidOption } from '../../core/errors.js';
import { isObject } from '../../core/guards.js';
import { Retrier } from '../../core/retry.js';
import { defined } from '../../s3/request/fields.js';
import { openWithIdleTimeout } from '../../sources/open.js';
import type { Source, UploadSource } from '../../sources/source.js';
import { budgetOf, checkOptions, type UploadOptions } from '../options.js';
import { checkValue, OBJECT } from '../rules.js';
import { upload, type UploadResult } from '../upload.js';
import { tee } from './tee.js';

/** One target's options. What it leaves out comes from the shared ones. */
export type Destination = Partial<UploadOptions>;

/**
 * Reads `source` once and stores it at every target, at the pace of the slowest. A target that fails
 * does not harm the others, so this resolves to one outcome for each target: check them all.
 */
export async function uploadToAll(
  source: UploadSource,
  targets: readonly Destination[],
  shared: Omit<Destination, 'checkpoint'> = {},
): Promise<PromiseSettledResult<UploadResult>[]> {
  checkValue('targets', targets, {
    expected: 'an array of one or more objects of options',
    accepts: (it) => Array.isArray(it) && it.length > 0 && it.every(isObject),
  });
  checkShared(shared);
  const { idleTimeoutMs, ...others } = shared;
  const common = { ...others, maxMemory: budgetOf(shared.maxMemory) };
  // Async, so that one target's invalid options fail that target alone.
  const uploads = targets.map(
    (target) => async (copy: Source) => upload(copy, merged(common, target)),
  );
  const retrier = new Retrier(shared);
  return tee((signal) => openWithIdleTimeout(source, { signal, retrier }, idleTimeoutMs), uploads);
}

function checkShared(shared: Destination): void {
  checkValue('The shared options', shared, OBJECT);
  if (shared.checkpoint)
    throw invalidOption('A checkpoint cannot be shared: give each target one.');
  checkOptions({ ...shared, bucket: shared.bucket ?? 'any', key: shared.key ?? 'any' });
}

function merged(shared: Destination, target: Destination): UploadOptions {
  const options = { ...shared, ...defined(target) } as UploadOptions;
  checkOptions(options);
  // A target also waits for the slowest of the others, which says nothing of the source.
  if (options.idleTimeoutMs !== undefined)
    throw invalidOption('idleTimeoutMs is for the one source: give it in the shared options.');
  // Either signal ends the target. `any` also adds no listener to the shared one for each target.
  const either = (name: 'signal' | 'stop'): AbortSignal =>
    AbortSignal.any([shared[name] ?? [], target[name] ?? []].flat());
  const params = { ...shared.params, ...target.params };
  return { ...options, params, signal: either('signal'), stop: either('stop') };
}
