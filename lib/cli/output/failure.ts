import { messageOf, PartwiseError } from '../../core/errors.js';
import { UsageError } from '../usage-error.js';
import type { Output } from './output.js';
import { withoutSecrets } from './safe-text.js';

/** The command's exit statuses. */
export const EXIT = { done: 0, failed: 1, usage: 2, interrupted: 130 } as const;

/** The library's options, as the command spells them. */
const FLAGS = new Map(
  Object.entries({
    partSize: '--part-size',
    size: '--size',
    expectedSize: '--expected-size',
    concurrency: '--concurrency',
    maxMemory: '--max-memory',
    rateLimit: '--rate',
    maxBytes: '--roll-size',
    maxAgeMs: '--roll-every',
    volumeSize: '--volume-size',
    key: 'The key',
    'params.ContentType': '--content-type',
    'params.Metadata': '--metadata',
    'params.StorageClass': '--storage-class',
    'params.SSEKMSKeyId': '--sse-kms-key-id',
  }),
);

/** Prints one message and then any advice, never a stack. Gives the exit status that fits. */
export function reportFailure(error: unknown, output: Output, advice: string[] = []): number {
  const { uploadId, objectMayExist } = error instanceof PartwiseError ? error : {};
  const code = codeOf(error);
  const message = withoutSecrets(
    error instanceof PartwiseError ? withFlags(error) : messageOf(error),
  );
  output.error({ code, message, uploadId, objectMayExist, advice }, [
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

/** Only where the library puts an option's name, since a key or a path may hold the same word. */
function withFlags({ code, message }: PartwiseError): string {
  if (code === 'TOO_LARGE') return message.replace('A partSize of', 'A --part-size of');
  if (code !== 'INVALID_OPTION') {
    return message
      .replace(/ with skipMissing\.$/, ' with --skip-missing.')
      .replace(/ with source\.keys( whether [\w -]+\.)$/, ' with --manifest-keys$1');
  }
  return message
    .replace(/^[\w.]+/, (option) => FLAGS.get(option) ?? option)
    .replace(/^Give maxBytes or maxAgeMs/, 'Give --roll-size or --roll-every')
    .replace(', or a budget from createMemoryBudget()', '');
}
