import { basename, posix } from 'node:path';
import { unescape } from 'node:querystring';
import { type Address, isAddress } from '../../s3/address.js';
import { readAddress } from '../address.js';
import { UsageError } from '../usage-error.js';

/** What follows `put`, less the flags. */
export interface PutWords {
  operands: string[];
  /** The words after `--`. */
  producer: string[] | undefined;
}

/** Where the bytes come from. */
export type Origin =
  | { kind: 'stdin'; named: boolean }
  | { kind: 'command'; file: string; args: string[] }
  | { kind: 'file'; path: string }
  | { kind: 'url'; url: URL }
  | { kind: 'object'; address: Address };

/** Reads `[SOURCE] TARGET [-- COMMAND…]`. A target that ends in `/` gets the source's name, plus `suffix`. */
export function readOperands(
  { operands, producer }: PutWords,
  suffix = '',
): { origin: Origin; target: Address } {
  const last = operands.at(-1);
  if (last === undefined || !isAddress(last)) {
    throw new UsageError('Name the target last, as in: partwise put FILE s3://bucket/key');
  }
  if (operands.length > 2) {
    throw new UsageError(
      `put takes one source, but got ${operands.length - 1}. Quote a name that has spaces.`,
    );
  }
  const origin = originOf(operands.at(-2), producer);
  const { bucket, key } = readAddress(last);
  if (key !== '' && !key.endsWith('/')) return { origin, target: { bucket, key } };

  const name = nameOf(origin);
  if (!name)
    throw new UsageError('This source has no name of its own, so the target needs a whole key.');
  return { origin, target: { bucket, key: key + name + suffix } };
}

function originOf(source: string | undefined, producer: string[] | undefined): Origin {
  if (producer) {
    const [file, ...args] = producer;
    if (source !== undefined) throw new UsageError('Give a source or -- COMMAND, not both.');
    if (!file) throw new UsageError('A command must follow --.');
    return { kind: 'command', file, args };
  }
  if (source === undefined || source === '-') return { kind: 'stdin', named: source === '-' };
  if (source === '') throw new UsageError('The name of the source is empty.');
  if (isAddress(source)) {
    const address = readAddress(source);
    if (!address.key) throw new UsageError('An s3:// source needs a key.');
    return { kind: 'object', address };
  }
  if (!/^[a-z][a-z\d+.-]+:\/\//i.test(source)) return { kind: 'file', path: source };
  // Not repeated in the message: in a malformed URL, a secret cannot be told from the rest.
  if (/^https?:/i.test(source) && URL.canParse(source))
    return { kind: 'url', url: new URL(source) };
  throw new UsageError('The source looks like a URL, but is no valid http:// or https:// one.');
}

function nameOf(origin: Origin): string | undefined {
  switch (origin.kind) {
    case 'file':
      return /^\/dev\/(stdin$|fd\/)/.test(origin.path) ? undefined : basename(origin.path);
    case 'url':
      return unescape(posix.basename(origin.url.pathname)).replaceAll('/', '%2F');
    case 'object':
      return posix.basename(origin.address.key);
    default:
      return undefined;
  }
}
