import { AbortScope } from '../core/abort-scope.js';
import type { Attempt } from '../core/attempt.js';
import { PartwiseError, StoreError } from '../core/errors.js';
import { isObject } from '../core/guards.js';
import { Retrier, type RetryPolicy } from '../core/retry.js';
import { sleep } from '../core/waiting.js';
import { classify } from '../s3/request/failures.js';
import { type Authorization, type Authorize, authorizerFor } from './auth.js';
import { badReply, failureOf, jsonOf } from './failures.js';
import type { HttpReply, HttpRequest, SendHttp } from './http.js';
import type { ClientOptions } from './options.js';

const NO_CONTENT = 204;

/** A request for one of the routes in lib/protocol/routes.ts. */
export interface ApiRequest {
  method: 'GET' | 'POST' | 'DELETE';
  /** From the first slash on, and percent-encoded already. */
  path: string;
  /** Parameters that are undefined are left out. */
  query?: Record<string, string | undefined> | undefined;
  json?: object | undefined;
  /** Fields that a good reply must have. A reply without them is retried. */
  expects?: readonly string[] | undefined;
}

export interface CallOptions {
  /** Cancels the call with `ABORTED`. */
  signal?: AbortSignal | undefined;
  /** For a request that must not take effect twice: it is not sent again if it may have. */
  once?: boolean | undefined;
}

/** A request that is ready to send. */
export type Authorized = HttpRequest & Authorization & { body: string | undefined };

/** Calls one deployment's API as one caller. */
export class Transport {
  /** Without a slash at the end. */
  readonly endpoint: string;
  readonly policy: RetryPolicy;
  /** Shared by the calls, so that it knows whether the endpoint has ever answered. */
  readonly retrier: Retrier;
  readonly #authorize: Authorize;
  readonly #http: SendHttp;
  #hasSucceeded = false;
  /** A Retry-After holds back every request, and not only the one that got it. */
  #quietUntilMs = -Infinity;

  /** `options` must have passed `checkClientOptions`. */
  constructor(options: ClientOptions, http: SendHttp) {
    const { endpoint, retry, stallTimeoutMs, onRetry } = options;
    this.endpoint = new URL(endpoint).href.replace(/\/+$/, '');
    this.policy = { retry, stallTimeoutMs, onRetry };
    this.retrier = new Retrier(this.policy);
    this.#authorize = authorizerFor(options);
    this.#http = http;
  }

  /** Makes a request, with retries, and gives its JSON reply. Fails with a `PartwiseError`. */
  async call<Reply>(request: ApiRequest, { signal, once }: CallOptions = {}): Promise<Reply> {
    const scope = new AbortScope({ signal }, 'request');
    function onFailure(error: StoreError): void {
      if (!once || !error.mayHaveLanded) return;
      const message = `${error.message} It may have taken effect, so it was not sent again.`;
      throw new PartwiseError(error.code, message, { cause: error });
    }
    return this.retrier
      .run((attempt) => this.attempt<Reply>(request, attempt), { signal: scope.signal, onFailure })
      .finally(() => scope.dispose());
  }

  /** One attempt at a request. A failure is a `StoreError` that says what to do next. */
  async attempt<Reply>(request: ApiRequest, attempt: Attempt): Promise<Reply> {
    const subject = `${request.method} ${this.endpoint}${request.path}`;
    const { clock } = this.retrier;
    for (let waitMs; (waitMs = this.#quietUntilMs - clock.now()) > 0;) {
      await attempt.withoutStallTimeout(sleep(clock, waitMs, attempt.signal));
    }
    const authorized = await this.authorize(request);
    await attempt.ready();
    const reply = await this.send(authorized, attempt, subject);
    if (reply.status >= 300) {
      const error = failureOf(subject, reply, authorized.expire);
      if (error.remedy === 'slow-down') {
        this.#quietUntilMs = Math.max(this.#quietUntilMs, clock.now() + error.retryAfterMs);
      }
      throw error;
    }

    const json = reply.status === NO_CONTENT ? {} : jsonOf(reply);
    if (!isObject(json) || request.expects?.some((name) => !(name in json)))
      throw badReply(subject);
    this.#hasSucceeded = true;
    return json as Reply;
  }

  /** The URL and headers of a request, for a caller that sends it by itself. */
  async authorize({ method, path, query = {}, json }: ApiRequest): Promise<Authorized> {
    // Not URLSearchParams, whose `+` for a space the gateway would sign differently.
    const parameters = Object.entries(query).flatMap(([name, value]) =>
      value === undefined ? [] : `${name}=${encodeURIComponent(value)}`,
    );
    const url = this.endpoint + path + (parameters.length > 0 ? `?${parameters.join('&')}` : '');
    const body = json && JSON.stringify(json);
    const { headers, expire } = await this.#authorize({ method, url, body });
    headers.accept = 'application/json';
    if (json) headers['content-type'] = 'application/json';
    return { method, url, headers, body, expire };
  }

  /** One attempt at any request, such as a presigned one. Only the lack of a reply fails it. */
  send(request: HttpRequest, attempt: Attempt, subject: string): Promise<HttpReply> {
    return this.#http(request, attempt).catch((cause: unknown) => {
      if (cause instanceof PartwiseError) throw cause;
      throw classify(cause, { subject, hasSucceeded: this.#hasSucceeded });
    });
  }
}
