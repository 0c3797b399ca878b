import { Stack, Token } from 'aws-cdk-lib';
import { ApiMapping, DomainName, type IHttpStage } from 'aws-cdk-lib/aws-apigatewayv2';
import { Certificate } from 'aws-cdk-lib/aws-certificatemanager';
import type { Construct } from 'constructs';

const HOST_NAME = /^([a-z\d]([a-z\d-]{0,61}[a-z\d])?\.)+[a-z][a-z\d-]{1,62}$/;
const CERTIFICATE_ARN = /^arn:[\w-]+:acm:([\w-]+):\d{12}:certificate\/[\w-]+$/;

/** Serves a stage at the root of a custom domain, if one is given. It makes no DNS record. */
export function createDomain(
  scope: Construct,
  stage: IHttpStage,
  { domainName, certificateArn }: { domainName?: string; certificateArn?: string },
): DomainName | undefined {
  if (domainName === undefined && certificateArn === undefined) return undefined;
  if (domainName === undefined || certificateArn === undefined) {
    throw new Error('domainName and certificateArn go together: give both or neither.');
  }
  if (!Token.isUnresolved(domainName) && !HOST_NAME.test(domainName)) {
    const expected = 'a host name in lower case, such as files.example.com';
    throw new Error(`domainName must be ${expected}, not ${JSON.stringify(domainName)}.`);
  }
  if (!Token.isUnresolved(certificateArn)) checkCertificate(certificateArn, Stack.of(scope).region);

  const certificate = Certificate.fromCertificateArn(scope, 'Certificate', certificateArn);
  const domain = new DomainName(scope, 'Domain', { domainName, certificate });
  new ApiMapping(scope, 'DomainMapping', { api: stage.api, domainName: domain, stage });
  return domain;
}

function checkCertificate(arn: string, apiRegion: string): void {
  const region = CERTIFICATE_ARN.exec(arn)?.[1];
  if (!region) {
    throw new Error(`certificateArn must be an ACM certificate's ARN, not ${JSON.stringify(arn)}.`);
  }
  if (!Token.isUnresolved(apiRegion) && region !== apiRegion) {
    throw new Error(
      `certificateArn is in ${region}, and must be in the API's region, ${apiRegion}.`,
    );
  }
}
