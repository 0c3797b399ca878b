import { RemovalPolicy } from 'aws-cdk-lib';
import { HttpNoneAuthorizer, type IHttpRouteAuthorizer } from 'aws-cdk-lib/aws-apigatewayv2';
import {
  HttpIamAuthorizer,
  HttpJwtAuthorizer,
  HttpUserPoolAuthorizer,
} from 'aws-cdk-lib/aws-apigatewayv2-authorizers';
import * as cognito from 'aws-cdk-lib/aws-cognito';
import type { Construct } from 'constructs';
import { exempt } from './exceptions.js';

/** How callers prove who they are. There is no anonymous choice. */
export type Identity =
  /** Requests are signed with AWS credentials. */
  | { readonly type: 'iam' }
  /** Requests carry a token from an existing OpenID Connect issuer. */
  | { readonly type: 'jwt'; readonly issuer: string; readonly audience: string[] }
  /** Requests carry a token from a user pool that is made here. */
  | { readonly type: 'cognito' }
  /** An authorizer of your own. A Lambda authorizer names the caller in its context's `sub`. */
  | { readonly type: 'custom'; readonly authorizer: IHttpRouteAuthorizer };

interface Authorization {
  readonly authorizer: IHttpRouteAuthorizer;
  readonly userPool?: cognito.UserPool;
  readonly userPoolClient?: cognito.UserPoolClient;
}

/** The authorizer for an identity, and the user pool if it needs one. */
export function createAuthorization(scope: Construct, identity: Identity): Authorization {
  switch (identity.type) {
    case 'iam':
      return { authorizer: new HttpIamAuthorizer() };
    case 'jwt':
      if (identity.audience.length === 0) {
        throw new Error('A JWT identity needs an audience: the client ids whose tokens count.');
      }
      return {
        authorizer: new HttpJwtAuthorizer('Jwt', identity.issuer, {
          jwtAudience: identity.audience,
        }),
      };
    case 'cognito':
      return createUserPool(scope);
    case 'custom':
      if (!identity.authorizer || identity.authorizer instanceof HttpNoneAuthorizer) {
        throw new Error('Uploads are never anonymous: give an authorizer that names the caller.');
      }
      return { authorizer: identity.authorizer };
  }
}

function createUserPool(scope: Construct): Authorization {
  const userPool = new cognito.UserPool(scope, 'Users', {
    // Whoever has an account can store terabytes, so an administrator makes each one.
    selfSignUpEnabled: false,
    featurePlan: cognito.FeaturePlan.LITE,
    passwordPolicy: {
      minLength: 14,
      requireLowercase: true,
      requireUppercase: true,
      requireDigits: true,
      requireSymbols: true,
    },
    mfa: cognito.Mfa.OPTIONAL,
    mfaSecondFactor: { otp: true, sms: false },
    accountRecovery: cognito.AccountRecovery.NONE,
    // A caller's prefix comes from its id in the pool, and a new pool would give it another.
    removalPolicy: RemovalPolicy.RETAIN,
  });
  exempt(userPool, 'COG2', 'Unattended programs sign in too, so a second factor is optional.');
  exempt(
    userPool,
    'COG8',
    'Threat protection is charged for each user. An issuer of your own can have it: use the `jwt` identity.',
  );

  const userPoolClient = userPool.addClient('Client', {
    authFlows: { userPassword: true, userSrp: true },
    disableOAuth: true,
    preventUserExistenceErrors: true,
  });
  const authorizer = new HttpUserPoolAuthorizer('UserPool', userPool, {
    userPoolClients: [userPoolClient],
  });
  return { authorizer, userPool, userPoolClient };
}
