import type { UploadOptions } from '../../upload/options.js';
import { paramsOf } from '../flags/object.js';
import type { PutFlags } from '../flags/put.js';
import { defaultBudget } from './budget.js';

/** The library options that apply to a single object, to segments and to a folder alike. */
export function optionsOf(flags: PutFlags): Partial<UploadOptions> {
  const { partSize, concurrency, rateLimit, idleTimeoutMs, checksum } = flags;
  const memory = { maxMemory: flags.maxMemory ?? defaultBudget(), staging: flags.staging };
  const content = { gzip: flags.gzip, zstd: flags.zstd, params: paramsOf(flags) };
  return { partSize, concurrency, rateLimit, idleTimeoutMs, checksum, ...memory, ...content };
}
