import type { Attempt } from '../../core/attempt.js';
import { PartwiseError, StoreError } from '../../core/errors.js';
import { objectPath } from '../../protocol/object-path.js';
import type { ReadReply } from '../../protocol/objects.js';
import { hasStatus } from '../../s3/request/failures.js';
import { checkValue } from '../../upload/rules.js';
import { isProblem } from '../failures.js';
import type { ApiRequest, Transport } from '../transport.js';
import { type Cancellable, checkCallOptions, NAME } from './calls.js';

/** One refusal may be an expired URL. After two fresh ones, it is not. */
const ATTEMPTS_IF_REFUSED = 3;
const ATTEMPTS_IF_OTHER_BYTES = 5;

/** Sends a GET to the store. For a status that is no success, it throws a `StoreError` that has it. */
export type SendGet<Reply> = (url: string, headers: Record<string, string>) => Promise<Reply>;

/**
 * One version of an object, read from the store by URLs that the API signs. The API is asked for JSON,
 * not for its redirect: a browser would follow that with `Origin: null`, and an old one with the token.
 */
export class SignedObject {
  readonly #transport: Transport;
  /** The API's first reply. Every later one must describe the same version. */
  readonly facts: ReadReply;
  #url: string | undefined;

  private constructor(transport: Transport, facts: ReadReply) {
    this.#transport = transport;
    this.facts = facts;
    this.#url = facts.url;
  }

  static async open(
    transport: Transport,
    name: string,
    options: Cancellable = {},
  ): Promise<SignedObject> {
    checkValue('name', name, NAME);
    checkCallOptions(options);
    const facts = await transport
      .call<ReadReply>(signingRequest(name), options)
      .catch((cause: unknown) => {
        // The code that the library gives for an object that it cannot read.
        if (isProblem(cause, 'not-found'))
          throw new PartwiseError('SOURCE_FAILED', `${name} does not exist.`, { cause });
        throw cause;
      });
    return new SignedObject(transport, { ...facts, name });
  }

  /** One attempt at the bytes from `start` up to `end`. After a failure, the next has a fresh URL. */
  async get<Reply>(
    { start, end }: { start: number; end?: number | undefined },
    attempt: Attempt,
    send: SendGet<Reply>,
  ): Promise<Reply> {
    const url = (this.#url ??= await this.#signAgain(attempt));
    const range = `bytes=${start}-${end === undefined ? '' : end - 1}`;
    const isWhole = start === 0 && end === undefined;
    try {
      return await send(url, { 'if-match': this.facts.etag, ...(!isWhole && { range }) });
    } catch (cause) {
      // Whatever the failure was: a browser may not be allowed to see that the URL has expired.
      if (this.#url === url) this.#url = undefined;
      if (hasStatus(cause, 404, 412, 416)) throw this.#changed();
      if (!hasStatus(cause, 400, 401, 403)) throw cause;
      const message = `The store answered ${cause.httpStatus} to a URL that the API signed. Check that the deployment's role may read the object and use its KMS key.`;
      const details = { remedy: 'retry', reason: 'UrlRefused', cause } as const;
      throw new StoreError('ACCESS_DENIED', message, {
        ...details,
        maxAttempts: ATTEMPTS_IF_REFUSED,
      });
    }
  }

  async #signAgain(attempt: Attempt): Promise<string> {
    const { url, etag } = await this.#transport
      .attempt<ReadReply>(signingRequest(this.facts.name), attempt)
      .catch((error: unknown) => {
        throw isProblem(error, 'not-found') ? this.#changed() : error;
      });
    if (etag !== this.facts.etag) throw this.#changed();
    return url;
  }

  #changed(): PartwiseError {
    const message = `${this.facts.name} was replaced or deleted while it was being read.`;
    return new PartwiseError('SOURCE_CHANGED', message);
  }
}

function signingRequest(name: string): ApiRequest {
  return { method: 'GET', path: objectPath(name), expects: ['url', 'etag', 'size'] };
}

/** The error for a success that is not the object, such as a captive portal's page. It is retried. */
export function otherBytes(): StoreError {
  const message = 'The store sent other bytes than were asked for. Check any proxy on the way.';
  const details = { remedy: 'retry', reason: 'BadReply' } as const;
  return new StoreError('STORE_FAILED', message, {
    ...details,
    maxAttempts: ATTEMPTS_IF_OTHER_BYTES,
  });
}
