import { AwsV4Signer } from 'aws4fetch';
import { messageOf, StoreError } from '../core/errors.js';
import { isObject, isText } from '../core/guards.js';

/** A provider is asked again after this long, so that it sees a sign-out or a change of user. */
const REUSE_MS = 60_000;
/** A provider often needs the network too. */
const PROVIDER_ATTEMPTS = 5;

/** The same shape as the AWS SDK's, so that its credential providers fit. */
export interface Credentials {
  accessKeyId: string;
  secretAccessKey: string;
  sessionToken?: string | undefined;
}

/** Gives a value that is valid now. `forceRefresh` says that the API has refused the last one. */
export type Provider<T> = (options: { forceRefresh: boolean }) => T | Promise<T>;

/** How callers prove who they are: with a token, or with IAM credentials and their region. */
export interface AuthOptions {
  /** A bearer token, or a function that gives a fresh one. */
  token?: string | Provider<string> | undefined;
  /** For a deployment with IAM authorization, in place of `token`. */
  credentials?: Credentials | Provider<Credentials> | undefined;
  /** The deployment's region. Needed with `credentials`, unless the endpoint's host name has it. */
  region?: string | undefined;
}

/** The headers that authorize one request. */
export interface Authorization {
  headers: Record<string, string>;
  /** To be called if the API refuses them. Says whether the next ones may differ. */
  expire(): boolean;
}

export type Authorize = (request: {
  method: string;
  url: string;
  body?: string | Uint8Array | undefined;
}) => Promise<Authorization>;

/** Anything else could not go in a header, and the error for it would show the token. */
export const isToken = (value: unknown): value is string =>
  isText(value) && /^[!-~][ -~]*$/.test(value.trim());

export const isCredentials = (value: unknown): value is Credentials =>
  isObject(value) && isToken(value.accessKeyId) && isToken(value.secretAccessKey);

export function authorizerFor({ token = '', credentials, region }: AuthOptions): Authorize {
  if (!credentials) {
    const current = renewing('token', token, isToken);
    return async () => {
      const { value, expire } = await current();
      return {
        headers: { authorization: value.trim().replace(/^(bearer )?/i, 'Bearer ') },
        expire,
      };
    };
  }

  const current = renewing('credentials', credentials, isCredentials);
  const cache = new Map<string, ArrayBuffer>();
  return async (request) => {
    const { value, expire } = await current();
    const { accessKeyId, secretAccessKey, sessionToken } = value;
    const keys = { accessKeyId, secretAccessKey, sessionToken };
    const signer = new AwsV4Signer({ ...request, ...keys, service: 'execute-api', region, cache });
    return { headers: Object.fromEntries((await signer.sign()).headers), expire };
  };
}

/** Requests share one answer of the provider, so that many refusals at once cause one renewal. */
function renewing<T>(
  option: string,
  given: T | Provider<T>,
  isValid: (value: unknown) => value is T,
): () => Promise<Pick<Authorization, 'expire'> & { value: T }> {
  if (isValid(given)) return async () => ({ value: given, expire: () => false });
  let latest: { answer: Promise<T>; atMs: number } | undefined;
  let forceRefresh = false;

  async function ask(): Promise<T> {
    const options = { forceRefresh };
    forceRefresh = false;
    const value = await (given as Provider<T>)(options);
    if (isValid(value)) return value;
    throw new Error(`it gave no usable ${option}`);
  }

  return async () => {
    if (!latest || Date.now() - latest.atMs > REUSE_MS)
      latest = { answer: ask(), atMs: Date.now() };
    const used = latest;
    function expire(): true {
      if (latest === used) [latest, forceRefresh] = [undefined, true];
      return true;
    }
    try {
      return { value: await used.answer, expire };
    } catch (cause) {
      expire();
      throw new StoreError('ACCESS_DENIED', `The ${option} function failed: ${messageOf(cause)}`, {
        cause,
        remedy: 'retry',
        reason: 'ProviderFailed',
        maxAttempts: PROVIDER_ATTEMPTS,
      });
    }
  };
}
