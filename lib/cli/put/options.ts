import { suffixOf } from '../../upload/compression.js';
import { guessContentType } from '../../upload/content-type.js';
import type { UploadOptions } from '../../upload/options.js';
import { AUTO, paramsOf } from '../flags/object.js';
import type { PutFlags } from '../flags/put.js';
import { defaultBudget } from './budget.js';
import type { SourceOperand } from './operands.js';

/** The library options that apply to a single object, to segments and to a folder alike. */
export function optionsOf(flags: PutFlags): Partial<UploadOptions> {
  const { partSize, concurrency, rateLimit, idleTimeoutMs, checksum } = flags;
  const memory = { maxMemory: flags.maxMemory ?? defaultBudget(), staging: flags.staging };
  const content = { gzip: flags.gzip, zstd: flags.zstd, params: paramsOf(flags) };
  return { partSize, concurrency, rateLimit, idleTimeoutMs, checksum, ...memory, ...content };
}

/** The flags, with `--content-type auto` replaced by a guess from the key, or else from the source's name. */
export async function withGuessedType(
  flags: PutFlags,
  key: string,
  { name = '' }: SourceOperand,
): Promise<PutFlags> {
  if (flags.contentType !== AUTO) return flags;
  // What we compress is a compressed file, whatever its key says.
  const suffix = suffixOf(flags);
  const guess = (it: string): Promise<string | undefined> =>
    guessContentType(it.endsWith(suffix) ? it : it + suffix, flags.contentEncoding);
  return { ...flags, contentType: (await guess(key)) ?? (await guess(name)) };
}
