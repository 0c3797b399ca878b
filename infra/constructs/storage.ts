import { Annotations, Duration, RemovalPolicy } from 'aws-cdk-lib';
import type { IKey } from 'aws-cdk-lib/aws-kms';
import * as s3 from 'aws-cdk-lib/aws-s3';
import { Construct } from 'constructs';
import { defaultSettings, keyPrefixes } from '../../lambdas/settings.js';
import { bucketCors, bucketReadCors, defaultAllowedOrigins } from '../cors.js';
import { exempt } from './exceptions.js';

/** Lifecycle rules act this long after an upload expires: time for a failing sweeper to be noticed. */
const GRACE_DAYS = 3;

/** Options of {@link UploadStorage}. */
export interface UploadStorageProps {
  /** An existing bucket for finished objects. Its rules and CORS stay yours to set. Default: a new one. */
  readonly dataBucket?: s3.IBucket;
  /** Encrypts the buckets that are made here. Default: keys that S3 manages. */
  readonly encryptionKey?: IKey;
  /** Receives S3's access logs of the buckets that are made here. Default: no such logs. */
  readonly accessLogsBucket?: s3.IBucket;
  /** Origins whose pages may call the API and send parts to the data bucket. Default: any. */
  readonly allowedOrigins?: string[];
  /** From an upload's start to its expiry, at most a year. Default: 7 days. */
  readonly uploadLife?: Duration;
}

/** The data bucket, for finished objects, and the work bucket, for uploads under way. */
export class UploadStorage extends Construct {
  readonly dataBucket: s3.IBucket;
  readonly workBucket: s3.IBucket;
  readonly allowedOrigins: string[];
  readonly uploadLife: Duration;
  readonly #ownDataBucket?: s3.Bucket;

  constructor(scope: Construct, id: string, props: UploadStorageProps = {}) {
    super(scope, id);
    this.allowedOrigins = props.allowedOrigins ?? defaultAllowedOrigins;
    this.uploadLife = props.uploadLife ?? Duration.seconds(defaultSettings.uploadLifeSeconds);

    const days = Math.ceil(this.uploadLife.toDays({ integral: false })) + GRACE_DAYS;
    const abortAbandoned = {
      id: 'abort-abandoned-uploads',
      abortIncompleteMultipartUploadAfter: Duration.days(days),
    };

    this.workBucket = this.privateBucket('Work', props, {
      lifecycleRules: [
        abortAbandoned,
        { id: 'expire-state', prefix: keyPrefixes.state, expiration: Duration.days(days) },
        { id: 'expire-staged', prefix: keyPrefixes.staged, expiration: Duration.days(days) },
        { id: 'expire-jobs', prefix: keyPrefixes.jobs, expiration: Duration.days(days) },
        { id: 'expire-job-work', prefix: keyPrefixes.jobWork, expiration: Duration.days(days) },
        {
          id: 'expire-job-tickets',
          prefix: keyPrefixes.jobTickets,
          expiration: Duration.days(days),
        },
      ],
    });

    if (props.dataBucket) {
      this.dataBucket = props.dataBucket;
      Annotations.of(this).addInfo(
        `The data bucket is not changed. Give it a rule that aborts incomplete multipart uploads after ${days} days or more, and CORS if browsers send parts to it or read from it.`,
      );
      return;
    }

    this.#ownDataBucket = this.privateBucket('Data', props, { lifecycleRules: [abortAbandoned] });
    this.dataBucket = this.#ownDataBucket;
    this.addCors(bucketCors);
    // The construct's own `eventBridgeEnabled` would deploy a function just to set this.
    (this.dataBucket.node.defaultChild as s3.CfnBucket).notificationConfiguration = {
      eventBridgeConfiguration: { eventBridgeEnabled: true },
    };
  }

  /** Lets pages read signed URLs. `IngestApi` calls this for `allowRead`. An existing bucket stays as it is. */
  allowBrowserReads(): void {
    this.addCors(bucketReadCors);
  }

  private addCors(rule: typeof bucketCors | typeof bucketReadCors): void {
    if (this.allowedOrigins.length === 0) return;
    this.#ownDataBucket?.addCorsRule({
      allowedOrigins: this.allowedOrigins,
      allowedMethods: rule.methods.map((method) => s3.HttpMethods[method]),
      allowedHeaders: rule.allowedHeaders,
      exposedHeaders: rule.exposedHeaders,
      maxAge: rule.maxAgeSeconds,
    });
  }

  private privateBucket(id: string, props: UploadStorageProps, own: s3.BucketProps): s3.Bucket {
    const { encryptionKey, accessLogsBucket } = props;
    const bucket = new s3.Bucket(this, id, {
      blockPublicAccess: s3.BlockPublicAccess.BLOCK_ALL,
      objectOwnership: s3.ObjectOwnership.BUCKET_OWNER_ENFORCED,
      enforceSSL: true,
      minimumTLSVersion: 1.2,
      removalPolicy: RemovalPolicy.RETAIN,
      ...(encryptionKey
        ? { encryptionKey, bucketKeyEnabled: true }
        : { encryption: s3.BucketEncryption.S3_MANAGED }),
      ...(accessLogsBucket && {
        serverAccessLogsBucket: accessLogsBucket,
        serverAccessLogsPrefix: `partwise-${id.toLowerCase()}/`,
      }),
      ...own,
    });
    if (!accessLogsBucket) {
      exempt(
        bucket,
        'S1',
        "Every write starts at the API, whose access log names the caller. `accessLogsBucket` adds S3's own logs.",
      );
    }
    return bucket;
  }
}
