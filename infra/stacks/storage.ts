import { CfnOutput, Duration, Stack } from 'aws-cdk-lib';
import { Key } from 'aws-cdk-lib/aws-kms';
import { Bucket, type IBucket } from 'aws-cdk-lib/aws-s3';
import type { Construct } from 'constructs';
import { UploadStorage } from '../constructs/index.js';
import type { Config } from './config.js';

/** The buckets. They have their own stack, so that the rest can be removed and deployed again. */
export class StorageStack extends Stack {
  readonly storage: UploadStorage;

  constructor(scope: Construct, config: Config) {
    super(scope, `${config.name}Storage`, { description: 'Partwise: the buckets' });
    const { kmsKeyArn, uploadLifeDays } = config;

    const encryptionKey = kmsKeyArn ? Key.fromKeyArn(this, 'Key', kmsKeyArn) : undefined;
    const existing = (id: string, bucketName?: string): IBucket | undefined =>
      bucketName ? Bucket.fromBucketAttributes(this, id, { bucketName, encryptionKey }) : undefined;

    this.storage = new UploadStorage(this, 'Storage', {
      dataBucket: existing('ExistingData', config.dataBucketName),
      accessLogsBucket: existing('ExistingAccessLogs', config.accessLogsBucketName),
      encryptionKey,
      allowedOrigins: config.allowedOrigins,
      uploadLife: uploadLifeDays ? Duration.days(uploadLifeDays) : undefined,
    });

    new CfnOutput(this, 'DataBucket', { value: this.storage.dataBucket.bucketName });
    new CfnOutput(this, 'WorkBucket', { value: this.storage.workBucket.bucketName });
  }
}
