import { createHash } from 'node:crypto';
import { invalidOption, messageOf, PartwiseError } from '../core/errors.js';
import { Retrier } from '../core/retry.js';
import type { Input } from '../engine/input.js';
import { Reader, type ReaderOptions } from './reader.js';
import { connect, isFinal, type Remote, type Reply } from './remote.js';

export interface ConnectionOptions {
  /** The most connections that are open at once, up to the default of 16. 1 turns parallel reads off. */
  connections?: number | undefined;
}

/** `caller` is the function that was given the options. */
export function checkConnections({ connections = 1 }: ConnectionOptions, caller: string): void {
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

  const reader = new Reader({ ...limits, remote, run, clock: retrier.clock, from: first });
  const identity = identityOf(remote, first.reply);
  return {
    size: first.reply.size,
    contentType: first.reply.contentType,
    ...(identity !== undefined && { identity, seek: reader.seek }),
    more() {
      const more = reader.more();
      return typeof more === 'boolean' ? more : more.catch((error) => failed(remote, error));
    },
    readInto: (target) => reader.readInto(target),
    close: () => reader.close(),
  };
}

/** Names the content that a reply holds, if it has a version. Hashed, because it is saved and an address may hold a secret. */
export function identityOf({ address }: Remote, { version, size }: Reply): string | undefined {
  if (version === undefined) return undefined;
  return createHash('sha256')
    .update(JSON.stringify([address, version, size]))
    .digest('base64url');
}

/** Reports a failed request as `SOURCE_FAILED`, so that it is not mistaken for the upload's. */
function failed(remote: Remote, cause: unknown): never {
  if (isFinal(cause)) throw cause;
  const message = `${remote.name} could not be read. ${messageOf(cause)}`;
  throw new PartwiseError('SOURCE_FAILED', message, { cause });
}
