import { IncompleteError } from '../../core/batch.js';
import { messageOf, PartwiseError } from '../../core/errors.js';
import { formatDifference, MismatchError } from '../../get/differences.js';
import { UsageError } from '../usage-error.js';
import type { Output } from './output.js';
import { withoutSecrets } from './safe-text.js';

/** The command's exit statuses. */
export const EXIT = { done: 0, failed: 1, usage: 2, interrupted: 130 } as const;

/** Prints one message and then any advice, never a stack. Returns the matching exit status. */
export function reportFailure(error: unknown, output: Output, advice: string[] = []): number {
  const { uploadId, objectMayExist } = error instanceof PartwiseError ? error : {};
  const code = codeOf(error);
  const message = withoutSecrets(messageOf(error));
  const failures = (error instanceof IncompleteError ? error.failures : undefined)?.map((it) => ({
    ...it,
    message: withoutSecrets(it.message),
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
