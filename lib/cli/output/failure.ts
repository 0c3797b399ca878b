import { IncompleteError } from '../../core/batch.js';
import { messageOf, PartwiseError } from '../../core/errors.js';
import { formatDifference, MismatchError } from '../../get/differences.js';
import { ARCHIVE_FLAGS } from '../flags/archive.js';
import { PUT_FLAGS } from '../flags/put.js';
import { UsageError } from '../usage-error.js';
import type { Output } from './output.js';
import { withoutSecrets } from './safe-text.js';

/** The command's exit statuses. */
export const EXIT = { done: 0, failed: 1, usage: 2, interrupted: 130 } as const;

/** Prints one message and then any advice, never a stack. Returns the matching exit status. */
export function reportFailure(error: unknown, output: Output, advice: string[] = []): number {
  const { uploadId, objectMayExist } = error instanceof PartwiseError ? error : {};
  const code = codeOf(error);
  const message = withoutSecrets(
    error instanceof PartwiseError ? withFlags(error) : messageOf(error),
  );
  const failures = (error instanceof IncompleteError ? error.failures : undefined)?.map((it) => ({
    ...it,
    message: withoutSecrets(withFlags(it)),
  }));
  const { sourceSize, objectSize, differences } = error instanceof MismatchError ? error : {};
  const details = { uploadId, objectMayExist, failures, sourceSize, objectSize, differences };
  output.error({ code, message, ...details, advice }, [
    ...(differences ?? []).map((it) => `partwise: different at ${formatDifference(it)}`),
    ...(failures ?? []).map((it) => `partwise: ${it.name}: ${it.message}`),
    `partwise: ${message}`,
    ...advice,
  ]);
  if (code === 'ABORTED' || code === 'STOPPED') return EXIT.interrupted;
  return code === 'USAGE' || code === 'INVALID_OPTION' ? EXIT.usage : EXIT.failed;
}

function codeOf(error: unknown): string {
  if (error instanceof PartwiseError) return error.code;
  return error instanceof UsageError ? 'USAGE' : 'FAILED';
}

/** Swaps option names for flags, but only in known places: a key or path may hold the same word. */
function withFlags({ code, message }: Pick<PartwiseError, 'code' | 'message'>): string {
  if (code === 'TOO_LARGE') return message.replace('A partSize of', 'A --part-size of');
  if (code !== 'INVALID_OPTION') {
    return message
      .replace(/ with uploadFolder\.$/, ' with --recursive.')
      .replace(/ raise idleTimeoutMs\./, ' raise --idle-timeout.')
      .replace(/ with ignoreIndex\.$/, ' with --ignore-index.')
      .replace(/ with skipMissing\.$/, ' with --skip-missing.')
      .replace(/ with source\.keys( whether [\w -]+\.)$/, ' with --manifest-keys$1');
  }
  return message
    .replace(/^[\w.]+/, flagFor)
    .replace(/^key\b/, 'The key')
    .replace(/^Give maxBytes or maxAgeMs/, 'Give --roll-size or --roll-every')
    .replace(', or a budget from createMemoryBudget()', '');
}

/** The flag that sets a library option such as `rateLimit` or `params.ContentType`, if one does. */
function flagFor(option: string): string {
  const flags = Object.entries({ ...PUT_FLAGS, ...ARCHIVE_FLAGS });
  const isFor = (name: string): boolean =>
    option === name || option.toLowerCase() === `params.${name.toLowerCase()}`;
  return flags.find(([name]) => isFor(name))?.[1].long ?? option;
}
