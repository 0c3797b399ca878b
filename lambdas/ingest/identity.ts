import { createHash } from 'node:crypto';
import type { APIGatewayProxyEventV2 } from 'aws-lambda';
import { ApiError } from '../../lib/protocol/errors.js';
import { callerPrefix } from '../../lib/service/keys.js';

interface Authorizer {
  iam?: { userId?: unknown; cognitoIdentity?: { identityId?: unknown } | null };
  jwt?: { claims?: { iss?: unknown; sub?: unknown } };
  lambda?: { sub?: unknown } | null;
}

/** The caller's key prefix. It comes only from the gateway's authorizer, never from a header. */
export function ownerOf({ requestContext }: APIGatewayProxyEventV2): string {
  const { iam, jwt, lambda } = (requestContext as { authorizer?: Authorizer }).authorizer ?? {};
  // All the users of an identity pool share one role, and so one userId.
  const poolUser = iam?.cognitoIdentity?.identityId;
  if (typeof poolUser === 'string') return callerPrefix('cognito', poolUser);
  // Unlike an ARN, a userId is not inherited by a new user or role of the same name.
  if (typeof iam?.userId === 'string') return callerPrefix('iam', iam.userId);

  const { iss, sub } = jwt?.claims ?? {};
  if (typeof iss === 'string' && typeof sub === 'string') {
    // A subject is unique only for its issuer, and a bucket can outlive a change of issuer.
    return callerPrefix(`jwt-${createHash('sha256').update(iss).digest('hex').slice(0, 16)}`, sub);
  }
  if (typeof lambda?.sub === 'string') return callerPrefix('user', lambda.sub);
  throw new ApiError(
    'anonymous',
    'The request has no identity: an IAM caller, a JWT with "iss" and "sub", or "sub" in the context of a Lambda authorizer.',
  );
}
