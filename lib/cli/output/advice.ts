import { PartwiseError } from '../../core/errors.js';
import { type Address, formatAddress } from '../../s3/address.js';
import type { CommonFlags } from '../flags/common.js';
import type { PutFlags } from '../flags/put.js';
import { shellCommand, withoutSecrets } from './safe-text.js';

export const HOW_TO_CONTINUE = 'To continue, run the same command again.';

/** Whether the flags ask for the parts to be kept. */
export function isResuming(flags: PutFlags): boolean {
  return flags.resume === true || flags.checkpoint !== undefined;
}

/** What can be done about the parts that a failed upload left in the store, if it left any. */
export function adviceAfter(error: unknown, target: Address, flags: PutFlags): string[] {
  if (!(error instanceof PartwiseError) || !error.uploadId) return [];
  const command = suggest(['abort', formatAddress(target), `--upload-id=${error.uploadId}`], flags);
  const discard = `To discard the parts: ${command}`;
  const canContinue = isResuming(flags) && error.code !== 'CHECKPOINT_INVALID';
  return canContinue
    ? [`The parts stored so far are kept. ${HOW_TO_CONTINUE}`, discard]
    : [discard];
}

/** What can be done after a forced exit, when it is not known what the store holds. */
export function adviceAfterLeaving(prefix: Address, flags: PutFlags): string[] {
  const list = `To see what remains: ${suggest(['uploads', formatAddress(prefix)], flags)}`;
  return isResuming(flags) ? [HOW_TO_CONTINUE, list] : [list];
}

/** A command to paste, aimed at the same store as this one. */
function suggest(words: string[], { endpoint, region, profile, caBundle }: CommonFlags): string {
  const store = Object.entries({
    '--endpoint-url': endpoint && withoutSecrets(endpoint),
    '--region': region,
    '--profile': profile,
    '--ca-bundle': caBundle,
  }).flatMap(([flag, value]) => (value ? [flag, value] : []));
  return shellCommand(['partwise', ...words, ...store]);
}
