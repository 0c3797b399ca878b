import type { S3Client } from '@aws-sdk/client-s3';
import { invalidOption } from '../core/errors.js';
import { percentEncode } from '../node/percent-encode.js';
import { checkKey } from './limits.js';

export interface ObjectName {
  bucket: string;
  key: string;
  versionId?: string | undefined;
}

/** Where an object is, and the client that reaches it. */
export interface Place {
  client: S3Client;
  bucket: string;
  key: string;
}

/** A bucket, and a key or a prefix in it. */
export type Address = Pick<ObjectName, 'bucket' | 'key'>;

/** The bucket ends at the first slash, but an access point's ARN may have slashes of its own. */
const ACCESS_POINT = /arn:(?:[^:/]*:){4}(?:outpost[/:][^/:]+[/:])?accesspoint[/:][^/]+/;
const ADDRESS = new RegExp(`^s3://(${ACCESS_POINT.source}|[^/]*)/?(.*)$`, 'is');

/** Whether an ARN stands in the place of a bucket's name. */
export const isArn = (bucket = ''): boolean => /^arn:([^:/]*:){4}/.test(bucket);

export const isAccessPointArn = (bucket: string): boolean =>
  ACCESS_POINT.exec(bucket)?.[0] === bucket;

/**
 * Splits `s3://bucket/key`, or gives nothing for other text. It is no URL: the key is taken
 * literally, `%`, `?` and `..` included. Either half may be empty.
 */
export function parseAddress(text: string): Address | undefined {
  const [, bucket, key = ''] = ADDRESS.exec(text) ?? [];
  return bucket === undefined ? undefined : { bucket, key };
}

export const isAddress = (text: string): boolean => parseAddress(text) !== undefined;

export const formatAddress = ({ bucket, key }: Address): string => `s3://${bucket}/${key}`;

/** A key as a URL's path: all but the unreserved characters and the slashes escaped, as Signature Version 4 wants. */
export function escapeKey(key: string): string {
  return percentEncode(encodeURIComponent(key).replaceAll('%2F', '/'), /[!'()*]/g);
}

/** Throws `INVALID_OPTION`, in the name of the function that was given `place`. */
export function checkPlace(place: Partial<Place> | undefined, caller: string): void {
  const { client, bucket, key } = place ?? {};
  const refuse = (wanted: string): never => {
    throw invalidOption(`${caller} needs ${wanted}.`);
  };
  if (typeof client?.send !== 'function') refuse('an S3Client as its client');
  if (typeof bucket !== 'string' || bucket === '') refuse('the name of a bucket');
  checkKey(typeof key === 'string' ? key : refuse('a key'));
}

/** A prefix that stands for a folder: with a `/` at its end, unless it is the whole bucket. */
export function asFolder(prefix: string): string {
  return prefix === '' || prefix.endsWith('/') ? prefix : `${prefix}/`;
}
