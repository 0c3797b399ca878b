import type { S3Client } from '@aws-sdk/client-s3';
import { isToken } from '../../client/auth.js';
import { type ClientOptions, isEndpoint, regionIn } from '../../client/options.js';
import { messageOf, PartwiseError } from '../../core/errors.js';
import { UsageError } from '../usage-error.js';

/**
 * How to call the deployment at `api`, or else at `PARTWISE_API`: with `PARTWISE_TOKEN`, or else with
 * the AWS credentials of `aws`.
 */
export async function clientOptionsFor(
  api: string | undefined,
  aws: S3Client,
): Promise<ClientOptions> {
  const { PARTWISE_API, PARTWISE_TOKEN: token } = process.env;
  const endpoint = api ?? PARTWISE_API;
  if (!endpoint) {
    throw new UsageError("partwise:// needs the deployment's URL, in --api or PARTWISE_API.");
  }
  // Neither message repeats the value, which may hold a secret.
  if (!isEndpoint(endpoint)) {
    throw new UsageError(
      "The deployment's URL must start with https:// or http://, and have no user or query.",
    );
  }
  if (token && !isToken(token))
    throw new UsageError('PARTWISE_TOKEN must be one line of ASCII text.');
  if (token) return { endpoint, token };

  const { credentials, region } = aws.config;
  await credentials().catch((cause: unknown) => {
    const message = `Set PARTWISE_TOKEN, or give AWS credentials. ${messageOf(cause)}`;
    throw new PartwiseError('ACCESS_DENIED', message, { cause });
  });
  // The configured region may be that of a bucket, so the one in the API's host name comes first.
  return { endpoint, credentials, region: regionIn(endpoint) ?? (await region()) };
}
