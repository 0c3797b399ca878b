import { createHash } from 'node:crypto';
import { invalidOption, messageOf, PartwiseError } from '../core/errors.js';
import { Retrier } from '../core/retry.js';
import type { Input } from '../engine/input.js';
import { Reader, type ReaderOptions } from './reader.js';
import { connect, isFinal, type Remote } from './remote.js';

export interface DownloadOptions {
  /** The most connections that are open at once, up to the default of 16. 1 turns parallel reads off. */
  connections?: number | undefined;
}

/** `caller` is the function that was given the options. */
export function checkDownloadOptions({ connections = 1 }: DownloadOptions, caller: string): void {
  if (Number.isInteger(connections) && connections >= 1) return;
  throw invalidOption(`${caller} needs a whole number from 1 up as connections.`);
}

/**
 * Makes the first request, for the whole content. Every later response must have the same size and
 * version. No other request is made until the first bytes are asked for.
 */
export async function openDownload(
  remote: Remote,
  context: { retrier: Retrier; signal: AbortSignal },
  limits: Pick<ReaderOptions, 'connections' | 'windowBytes' | 'rangeBytes'> = {},
): Promise<Input> {
  // A retrier of its own, since reaching the source says nothing about reaching the store.
  const retrier = new Retrier(context.retrier.policy, context.retrier.clock);
  const run = retrier.run.bind(retrier);
  const first = await run((attempt) => connect(remote, { start: 0 }, attempt), {
    signal: context.signal,
  }).catch((error: unknown) => {
    remote.close?.();
    return failed(remote, error);
  });

  const { size, version } = first.reply;
  const reader = new Reader({ ...limits, remote, run, clock: retrier.clock, from: first });
  // Hashed, because it is saved in checkpoints and an address may hold a secret.
  const facts = JSON.stringify([remote.address, version, size]);
  const identity = createHash('sha256').update(facts).digest('base64url');
  return {
    size,
    ...(version !== undefined && { identity, seek: reader.seek }),
    more() {
      const more = reader.more();
      return typeof more === 'boolean' ? more : more.catch((error) => failed(remote, error));
    },
    readInto: (target) => reader.readInto(target),
    close: () => reader.close(),
  };
}

/** Reports a failed request as `SOURCE_FAILED`, so that it is not mistaken for the upload's. */
function failed(remote: Remote, cause: unknown): never {
  if (isFinal(cause)) throw cause;
  const message = `${remote.name} could not be read. ${messageOf(cause)}`;
  throw new PartwiseError('SOURCE_FAILED', message, { cause });
}
