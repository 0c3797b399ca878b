import { hashOf } from '../checkpoint/hash.js';
import type { Fingerprints } from '../checkpoint/journal.js';
import type { GzipMethod } from './compression.js';
import type { UploadOptions } from './options.js';
import type { ObjectSettings } from './params.js';

/**
 * What a checkpoint is bound to. All are hashes, since params may hold a key. Checkpoints store
 * them, so what goes into them is part of that format.
 */
export function fingerprints(
  options: UploadOptions,
  settings: ObjectSettings,
  gzipMethod: GzipMethod = 'blocks',
): Fingerprints {
  const { bucket, key, partSize, staging } = options;
  // The serial method was once the only one, and is recorded as `true`.
  const gzip = options.gzip ? gzipMethod === 'serial' || gzipMethod : false;
  const zstd = options.zstd || undefined;
  return {
    target: hashOf({ bucket, key }),
    settings: hashOf({ partSize, gzip, zstd, check: settings.check, params: settings.params }),
    staging: staging && hashOf({ bucket: staging.bucket, prefix: staging.prefix ?? '' }),
  };
}
