import { percentEncode } from '../node/percent-encode.js';
import { ApiError, validating } from '../protocol/errors.js';
import { checkKey } from '../s3/limits.js';

/** Every key that the deployment touches starts with one of these. */
export const keyPrefixes = {
  /** In the data bucket: `uploads/REALM/CALLER/NAME`. */
  data: 'uploads/',
  /** In the work bucket: one state object for each upload. */
  state: 'state/',
  /** In the work bucket: chunks that are not yet in a part. */
  staged: 'staged/',
  /** In the work bucket: one record for each job. */
  jobs: 'jobs/',
  /** In the work bucket: the checkpoints and plans of running jobs. */
  jobWork: 'job-work/',
  /** In the work bucket: one ticket for each unfinished job, in a folder for each caller. */
  jobTickets: 'job-tickets/',
} as const;

const LONE_SURROGATE = /\p{Surrogate}/u;

/**
 * The key prefix of a caller. `realm` is the identity provider. `name` becomes exactly one path
 * segment, a different one for each name, so no caller's prefix equals or contains another's.
 */
export function callerPrefix(realm: string, name: string): string {
  if (name === '' || LONE_SURROGATE.test(name)) {
    throw new ApiError('anonymous', 'The authorizer gave no usable name for the caller.');
  }
  return `${keyPrefixes.data}${realm}/${percentEncode(name, /[^\w@.+=,:-]|^\./gu)}/`;
}

/**
 * What a URL, a file system or XML would not take as text: control characters, backslashes, a slash
 * with nothing on one side, and a `%` that could be mistaken for the escape of one of these.
 */
const UNSAFE = /[\p{Cc}\\\uFFFE\uFFFF]|(?<=^|\/)\/|\/$|%(?=[01].|2[5EF]|5C|7F|C2|EF)/gu;
const DOT_SEGMENT = /(?<=^|\/)\.\.?(?=\/|$)/g;
const ESCAPE = /%(?:[01][\dA-F]|2[5EF]|5C|7F|C2%[89][\dA-F]|EF%BF%B[EF])/g;

/** The key of a caller's file. Ordinary names are kept as they are; no two names share a key. */
export function objectKey(owner: string, name: string): string {
  if (name === '' || LONE_SURROGATE.test(name)) {
    throw new ApiError('invalid', 'The name must be Unicode text, and not empty.');
  }
  return checkedKey(owner, escapeName(name));
}

/** What follows the caller's prefix in the key of a name. */
export function escapeName(name: string): string {
  return percentEncode(percentEncode(name, UNSAFE), DOT_SEGMENT);
}

/** The name that `escapeName` turns into this text, if there is one. */
export function unescapeName(escaped: string): string | undefined {
  const name = escaped.replace(ESCAPE, decodeURIComponent);
  return escapeName(name) === escaped ? name : undefined;
}

/** `owner` and then `rest`, unescaped. Throws 'invalid' if S3 would not take that as a key. */
export function checkedKey(owner: string, rest: string): string {
  const key = owner + rest;
  validating(
    () => checkKey(key),
    (reason) => `The name does not fit after your prefix, ${owner}: ${reason}`,
  );
  return key;
}
