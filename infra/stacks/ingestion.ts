import { CfnOutput, Size, Stack } from 'aws-cdk-lib';
import { ManagedPolicy } from 'aws-cdk-lib/aws-iam';
import type { Construct } from 'constructs';
import { exempt } from '../constructs/exceptions.js';
import { IngestApi, Sweeper, type Identity, type UploadStorage } from '../constructs/index.js';
import type { Jobs } from '../constructs/jobs.js';
import type { Config } from './config.js';

/** The API and the sweeper. */
export class IngestionStack extends Stack {
  readonly api: IngestApi;
  readonly sweeper: Sweeper;

  constructor(scope: Construct, config: Config, storage: UploadStorage, jobs: Jobs) {
    super(scope, `${config.name}Ingestion`, { description: 'Partwise: the API and the sweeper' });
    const { maxTusGiB, maxDirectGiB, logRetentionDays: logRetention } = config;

    this.api = new IngestApi(this, 'Ingest', {
      storage,
      jobs,
      identity: identityOf(config),
      publicUrl: config.publicUrl,
      allowReplace: config.allowReplace,
      allowRead: config.allowRead,
      allowDelete: config.allowDelete,
      maxTusSize: maxTusGiB ? Size.gibibytes(maxTusGiB) : undefined,
      maxDirectSize: maxDirectGiB ? Size.gibibytes(maxDirectGiB) : undefined,
      rateLimit: config.rateLimit,
      burstLimit: config.burstLimit,
      logRetention,
    });
    this.sweeper = new Sweeper(this, 'Sweeper', { storage, logRetention });

    const outputs = {
      ApiUrl: this.api.url,
      UserPoolId: this.api.userPool?.userPoolId,
      UserPoolClientId: this.api.userPoolClient?.userPoolClientId,
      UploaderPolicyArn: config.identity === 'iam' ? this.uploaderPolicyArn() : undefined,
    };
    for (const [name, value] of Object.entries(outputs)) {
      if (value) new CfnOutput(this, name, { value });
    }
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
