import { invalidOption } from '../core/errors.js';
import { isText } from '../core/guards.js';
import type { RetryPolicy } from '../core/retry.js';
import { checkRetryPolicy, RETRY_POLICY_RULES } from '../upload/engine-options.js';
import { checkFields, checkValue, OBJECT, type Rule, TEXT } from '../upload/rules.js';
import { type AuthOptions, isCredentials, isToken } from './auth.js';

export interface ClientOptions extends AuthOptions, RetryPolicy {
  /** The deployment's address, such as `https://abc123.execute-api.eu-west-1.amazonaws.com`. */
  endpoint: string | URL;
}

export const isEndpoint = (it: unknown): boolean =>
  (isText(it) || it instanceof URL) &&
  /^https?:\/\/[^/?#@]+(\/[^?#]*)?$/i.test(String(it)) &&
  URL.canParse(String(it));

const ENDPOINT: Rule = {
  expected: 'an http:// or https:// URL with no query',
  accepts: isEndpoint,
};

const RULES: Record<keyof ClientOptions, Rule> = {
  endpoint: ENDPOINT,
  token: {
    expected: 'a line of ASCII text, or a function that gives one',
    accepts: (it) => isToken(it) || typeof it === 'function',
    secret: true,
  },
  credentials: {
    expected: 'an object with accessKeyId and secretAccessKey, or a function that gives one',
    accepts: (it) => isCredentials(it) || typeof it === 'function',
    secret: true,
  },
  region: TEXT,
  ...RETRY_POLICY_RULES,
};

/** Throws `INVALID_OPTION` for any mistake in the options. Returns them with their region. */
export function checkClientOptions(options: ClientOptions): ClientOptions {
  checkValue('options', options, OBJECT);
  checkFields(options, RULES);
  checkValue('endpoint', options.endpoint, ENDPOINT);
  checkRetryPolicy(options);
  const { endpoint, token, credentials } = options;
  if (!token === !credentials) throw invalidOption('Give either token or credentials.');

  const region = options.region || regionIn(endpoint);
  if (credentials && !region) throw invalidOption("With credentials, give the API's region.");
  return { ...options, region };
}

/** The region in the host name that API Gateway gives an API. A custom domain has none. */
export function regionIn(endpoint: string | URL): string | undefined {
  return /\.execute-api\.([\w-]+)\.amazonaws\.com/.exec(new URL(endpoint).hostname)?.[1];
}
