import { CfnOutput, Size, Stack } from 'aws-cdk-lib';
import { LambdaFunction } from 'aws-cdk-lib/aws-events-targets';
import { ManagedPolicy } from 'aws-cdk-lib/aws-iam';
import * as lambda from 'aws-cdk-lib/aws-lambda';
import type { Construct } from 'constructs';
import { exempt } from '../constructs/exceptions.js';
import { IngestApi, Sweeper, type Identity, type IngestApiProps } from '../constructs/index.js';
import type { Config } from './config.js';

/** What the other stacks have made. */
type Parts = Pick<IngestApiProps, 'storage' | 'jobs' | 'beforeUpload'>;

/** The API and the sweeper. */
export class IngestionStack extends Stack {
  readonly api: IngestApi;
  readonly sweeper: Sweeper;

  constructor(scope: Construct, config: Config, { storage, jobs, beforeUpload }: Parts) {
    super(scope, `${config.name}Ingestion`, { description: 'Partwise: the API and the sweeper' });
    const { maxTusGiB, maxDirectGiB, logRetentionDays: logRetention } = config;

    this.api = new IngestApi(this, 'Ingest', {
      storage,
      jobs,
      identity: identityOf(config),
      publicUrl: config.publicUrl,
      domainName: config.domainName,
      certificateArn: config.certificateArn,
      stablePrefixRoles: config.stablePrefixRoles,
      beforeUpload: beforeUpload ?? this.existingFunction('BeforeUpload', config.beforeUploadArn),
      allowReplace: config.allowReplace,
      allowRead: config.allowRead,
      allowDelete: config.allowDelete,
      maxTusSize: maxTusGiB ? Size.gibibytes(maxTusGiB) : undefined,
      maxDirectSize: maxDirectGiB ? Size.gibibytes(maxDirectGiB) : undefined,
      rateLimit: config.rateLimit,
      burstLimit: config.burstLimit,
      logRetention,
    });
    const onFinished = this.existingFunction('OnObjectFinished', config.onObjectFinishedArn);
    if (onFinished) this.api.onObjectFinished('ObjectFinished', new LambdaFunction(onFinished));
    this.sweeper = new Sweeper(this, 'Sweeper', { storage, logRetention });

    const outputs = {
      ApiUrl: this.api.url,
      DomainUrl: config.domainName && `https://${config.domainName}`,
      DomainTarget: this.api.domain?.regionalDomainName,
      DomainTargetZoneId: this.api.domain?.regionalHostedZoneId,
      UserPoolId: this.api.userPool?.userPoolId,
      UserPoolClientId: this.api.userPoolClient?.userPoolClientId,
      UploaderPolicyArn: config.identity === 'iam' ? this.uploaderPolicyArn() : undefined,
    };
    for (const [name, value] of Object.entries(outputs)) {
      if (value) new CfnOutput(this, name, { value });
    }
  }

  private existingFunction(id: string, functionArn?: string): lambda.IFunction | undefined {
    if (!functionArn) return undefined;
    // The stack names no account, so the CDK would not otherwise let EventBridge invoke it.
    return lambda.Function.fromFunctionAttributes(this, id, { functionArn, sameEnvironment: true });
  }

  private uploaderPolicyArn(): string {
    const policy = new ManagedPolicy(this, 'Uploader', {
      description: 'Partwise: upload through the API',
    });
    this.api.grantUpload(policy);
    exempt(
      policy,
      'IAM5',
      "It covers every route of this one API, and a path holds an upload's id.",
    );
    return policy.managedPolicyArn;
  }
}

function identityOf({ identity, jwtIssuer = '', jwtAudience = [] }: Config): Identity {
  return identity === 'jwt'
    ? { type: 'jwt', issuer: jwtIssuer, audience: jwtAudience }
    : { type: identity };
}
