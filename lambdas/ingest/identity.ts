import { createHash } from 'node:crypto';
import type { APIGatewayProxyEventV2 } from 'aws-lambda';
import { ApiError } from '../../lib/protocol/errors.js';
import { callerPrefix } from '../../lib/service/keys.js';

interface Authorizer {
  iam?: { userId?: unknown; userArn?: unknown; cognitoIdentity?: { identityId?: unknown } | null };
  jwt?: { claims?: { iss?: unknown; sub?: unknown } };
  lambda?: { sub?: unknown } | null;
}

const STABLE_PREFIX_ROLES = 'PARTWISE_STABLE_PREFIX_ROLES';
/** Both give the account and the role's name. A session's ARN lacks the role's path. */
const ROLE_ARN = /^arn:[\w-]+:iam::(\d{12}):role\/(?:\S*\/)?([\w+=,.@-]+)$/;
const SESSION_ARN = /^arn:[\w-]+:sts::(\d{12}):assumed-role\/([^/]+)\//;

/** The environment that gives these roles one prefix each. Throws for an ARN that is known and wrong. */
export function stablePrefixEnvironment(
  roleArns: string[],
  isUnknown: (arn: string) => boolean,
): Record<string, string> {
  const wrong = roleArns.find((arn) => !isUnknown(arn) && !ROLE_ARN.test(arn));
  if (wrong !== undefined) {
    const expected = 'arn:aws:iam::ACCOUNT:role/NAME';
    throw new Error(`stablePrefixRoles takes ${expected}, not ${JSON.stringify(wrong)}.`);
  }
  return roleArns.length > 0 ? { [STABLE_PREFIX_ROLES]: roleArns.join(' ') } : {};
}

/** `ACCOUNT:NAME`, if this is a session of a role that has a stable prefix. */
function stableRoleOf(userArn: unknown): string | undefined {
  const roleIn = (arn: string, form: RegExp): string | undefined =>
    form.exec(arn)?.slice(1).join(':');
  const listed = process.env[STABLE_PREFIX_ROLES]?.split(' ').map((it) => roleIn(it, ROLE_ARN));
  const role = roleIn(String(userArn), SESSION_ARN);
  return listed?.includes(role) ? role : undefined;
}

/** The caller's key prefix. It comes only from the gateway's authorizer, never from a header. */
export function ownerOf({ requestContext }: APIGatewayProxyEventV2): string {
  const { iam, jwt, lambda } = (requestContext as { authorizer?: Authorizer }).authorizer ?? {};
  // All the users of an identity pool share one role, and so one userId.
  const poolUser = iam?.cognitoIdentity?.identityId;
  if (typeof poolUser === 'string') return callerPrefix('cognito', poolUser);
  const role = stableRoleOf(iam?.userArn);
  if (role) return callerPrefix('role', role);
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
