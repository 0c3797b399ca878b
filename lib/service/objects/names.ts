// Between the keys under a caller's prefix and the names by which it lists, reads and deletes them.
import { MAX_KEY_BYTES } from '../../s3/limits.js';
import { checkedKey, escapeName, objectKey, unescapeName } from '../keys.js';

/** A proxy or a store might resolve these, and so leave the caller's prefix. */
const TRAVERSAL = /(^|[/\\])\.\.?([/\\]|$)/;
/** An end whose escaping depends on what follows it. */
const UNDECIDED_END = /%[^%/]?$|(?<=^|\/)\.\.?$/;

/**
 * The name of a key under `owner`. A key that no name is escaped to is its own name: the index of
 * the archive `a/`, or what an operator wrote to the bucket. Nothing if it cannot be served safely.
 */
export function nameOfKey(owner: string, key: string): string | undefined {
  const stored = key.slice(owner.length);
  if (stored === '' || TRAVERSAL.test(stored)) return undefined;
  return unescapeName(stored) ?? stored;
}

/** The keys that are listed under a name: the one that an upload gets, and rarely a second. */
export function keysOfName(owner: string, name: string): [string, ...string[]] {
  const literal = owner + name;
  const isOwnName = escapeName(name) !== name && nameOfKey(owner, literal) === name;
  if (!isOwnName) return [objectKey(owner, name)];
  // Escaping lengthens a name, so only the literal key may fit.
  const escaped = owner + escapeName(name);
  return Buffer.byteLength(escaped) > MAX_KEY_BYTES
    ? [checkedKey(owner, name)]
    : [objectKey(owner, name), literal];
}

/** The key prefix to list for the names that start with `prefix`. It may cover other names too. */
export function keyPrefixOf(owner: string, prefix: string): string {
  // The added `x` keeps a slash at the end from being escaped, as a name's is.
  return checkedKey(owner, escapeName(`${prefix.replace(UNDECIDED_END, '')}x`).slice(0, -1));
}
