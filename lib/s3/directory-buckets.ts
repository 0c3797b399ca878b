// Directory buckets (S3 Express One Zone) sign with a session, list in no order, and lack features.
import type { S3Client } from '@aws-sdk/client-s3';
import { invalidOption } from '../core/errors.js';
import { worded } from '../core/text/wording.js';

const UNSUPPORTED_PARAM = /^(Tagging$|ACL$|Grant|ObjectLock|SSECustomer|WebsiteRedirect)/;
/** These ask for nothing that the bucket does not do anyway, so it is left to judge them. */
const HARMLESS = /^(ACL=(private|bucket-owner-full-control)|ObjectLock\w+Hold\w*=OFF)$/;

/** Whether this names a directory bucket or its access point. The SDK too goes by the suffix. */
export const isDirectoryBucket = (bucket: string): boolean => /--xa?-s3$/.test(bucket);

/** The prefix to ask for. A directory bucket lists only whole folders, so the caller must filter. */
export function listablePrefix(bucket: string, prefix: string): string {
  return isDirectoryBucket(bucket) ? prefix.slice(0, prefix.lastIndexOf('/') + 1) : prefix;
}

/** Throws `INVALID_OPTION` for a param that a directory bucket would refuse without naming it. */
export function checkDirectoryParams(bucket: string, params: object | undefined): void {
  if (!isDirectoryBucket(bucket)) return;
  for (const [name, value] of Object.entries(params ?? {})) {
    if (!value || !UNSUPPORTED_PARAM.test(name) || HARMLESS.test(`${name}=${value}`)) continue;
    const param = worded(`params.${name}`);
    const option = name === 'Tagging' ? `tags (${param})` : param;
    throw invalidOption(`${option} cannot be used with a directory bucket, such as ${bucket}.`);
  }
}

/**
 * Makes the next request call CreateSession again. The SDK caches even a call that failed or hangs,
 * for the client's whole life, and has no public way to drop it.
 */
export function forgetSession({ config }: S3Client, bucket: string): void {
  const provider = config.s3ExpressIdentityProvider as
    { cache?: { delete?(bucket: string): void } } | undefined;
  provider?.cache?.delete?.(bucket);
}
