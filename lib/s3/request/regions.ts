import type { S3Client } from '@aws-sdk/client-s3';
import type { HttpResponse } from './reply-check.js';

/** It becomes part of a host name, so nothing else is taken from a reply. */
const REGION = /^[a-z\d][a-z\d-]{0,62}$/i;
const SIGNED_REGION = /Credential=[^,]*\/\d{8}\/([^/]+)\//;
const NAMED_IN_BODY = /<Region>([^<]+)</;
const NAMED_IN_HOST = /s3[.-](?:dualstack\.)?([a-z]+(?:-[a-z]+)+-\d+)\.amazonaws\.com/;

/** For each client, the buckets that have turned out to be in another region than the client's. */
const learned = new WeakMap<S3Client, Map<string, string>>();

export function learnedRegion(client: S3Client, bucket: string): string | undefined {
  return learned.get(client)?.get(bucket);
}

export function learnRegion(client: S3Client, bucket: string, region: string): void {
  learned.set(client, (learned.get(client) ?? new Map<string, string>()).set(bucket, region));
}

/** The region that a reply sends us to, if that is not the one that the request was signed for. */
export function redirectedRegion(
  authorization: string | undefined,
  { statusCode, headers }: HttpResponse,
  body: string,
): string | undefined {
  if (![301, 307, 400].includes(statusCode)) return undefined;
  const region =
    headers['x-amz-bucket-region'] ??
    NAMED_IN_BODY.exec(body)?.[1] ??
    (statusCode === 400 ? undefined : NAMED_IN_HOST.exec(headers.location ?? body)?.[1]);
  const signedFor = SIGNED_REGION.exec(authorization ?? '')?.[1];
  return region && REGION.test(region) && signedFor && region !== signedFor ? region : undefined;
}
