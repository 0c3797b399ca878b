import type { S3Client } from '@aws-sdk/client-s3';
import { invalidOption } from '../core/errors.js';
import { checkKey } from './limits.js';

/** Where an object is, and how to get there. */
export interface Place {
  client: S3Client;
  bucket: string;
  key: string;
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
