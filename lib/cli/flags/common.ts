import { UsageError } from '../usage-error.js';
import { Flag, group, textFlag, type ValuesOf } from './flag.js';
import { parseDuration } from './quantities.js';

/** The flags that every command takes. */
export const COMMON_FLAGS = {
  endpoint: new Flag('--endpoint-url <url>', 'an S3-compatible store', parseEndpoint),
  region: textFlag('--region <name>', "the bucket's region"),
  profile: textFlag('--profile <name>', 'a profile of the shared AWS config'),
  stallTimeoutMs: new Flag(
    '--stall-timeout <time>',
    'retry a request that is silent for this long (30s)',
    parseTimeout,
  ),
  caBundle: textFlag('--ca-bundle <file>', 'the certificate authorities to trust, in PEM'),
  json: new Flag('--json', 'print results and errors as JSON'),
  quiet: new Flag('-q, --quiet', 'print no progress, notes or confirmations'),
  progress: new Flag('--no-progress', 'show no progress line'),
};

/** The flags of the commands that take a `partwise://` address. */
export const DEPLOYMENT_FLAGS = group(
  'A deployment, with partwise://NAME in place of s3://bucket/key:',
  {
    api: textFlag('--api <url>', 'its URL, if not in PARTWISE_API; see also PARTWISE_TOKEN'),
  },
);

export type CommonFlags = ValuesOf<typeof COMMON_FLAGS>;

function parseTimeout(text: string): number {
  const ms = parseDuration(text);
  if (ms === 0) throw new UsageError('expected a time of 1ms or more');
  return ms;
}

function parseEndpoint(text: string): string {
  if (/^https?:\/\//i.test(text) && URL.canParse(text)) return text;
  throw new UsageError('expected a URL that starts with https:// or http://');
}
