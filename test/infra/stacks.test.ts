import { Match } from 'aws-cdk-lib/assertions';
import { describe, expect, test } from 'vitest';
import { corsExposedHeaders, routes } from '../../lib/protocol/routes.js';
import { fromEnvironment } from '../../lambdas/settings.js';
import { grantsOf, only, propertiesOf, resolved, useCdk } from './synth.js';

const { synth } = useCdk();
const all = (template, type) => Object.values(propertiesOf(template, type));

const authorizations = (ingestion) =>
  Object.fromEntries(
    all(ingestion, 'AWS::ApiGatewayV2::Route').map((it) => [it.RouteKey, it.AuthorizationType]),
  );
const everyRouteNeeds = (type) => ({
  ...Object.fromEntries(routes.map(({ method, path }) => [`${method} ${path}`, type])),
  'OPTIONS /uploads': 'NONE',
});

function settingsOf(ingestion, name) {
  const { Variables } = only(ingestion, 'AWS::Lambda::Function', name).Environment;
  const entries = Object.entries(Variables).map(([key, value]) => [key, resolved(value)]);
  return fromEnvironment(Object.fromEntries(entries));
}

describe('with no settings', () => {
  const { storage, ingestion, monitoring } = synth();

  test('both buckets are private, encrypted, TLS-only and kept', () => {
    const buckets = {
      DeletionPolicy: 'Retain',
      Properties: {
        PublicAccessBlockConfiguration: { BlockPublicPolicy: true, RestrictPublicBuckets: true },
        BucketEncryption: Match.anyValue(),
      },
    };
    storage.resourceCountIs('AWS::S3::Bucket', 2);
    storage.allResources('AWS::S3::Bucket', buckets);
    const denial = { Effect: 'Deny', Condition: { Bool: { 'aws:SecureTransport': 'false' } } };
    const policy = { PolicyDocument: { Statement: Match.arrayWith([Match.objectLike(denial)]) } };
    storage.resourcePropertiesCountIs('AWS::S3::BucketPolicy', policy, 2);
  });

  test('the data bucket tells EventBridge, lets a page read ETags, and expires no object', () => {
    const data = only(storage, 'AWS::S3::Bucket', 'Data');
    expect(data.NotificationConfiguration.EventBridgeConfiguration.EventBridgeEnabled).toBe(true);
    expect(data.CorsConfiguration.CorsRules[0].ExposedHeaders).toContain('etag');
    expect(data.CorsConfiguration.CorsRules).toMatchObject([{ AllowedMethods: ['PUT', 'POST'] }]);
    expect(JSON.stringify(data.LifecycleConfiguration)).not.toMatch(/Expiration/);
    expect(only(storage, 'AWS::S3::Bucket', 'Work').CorsConfiguration).toBeUndefined();
  });

  test('the API has the routes of the route table, and all but discovery need IAM', () => {
    expect(authorizations(ingestion)).toEqual(everyRouteNeeds('AWS_IAM'));
    expect(only(ingestion, 'AWS::ApiGatewayV2::Integration').PayloadFormatVersion).toBe('2.0');
  });

  test('the API is throttled, logged, and shows a page the headers of tus', () => {
    const stage = only(ingestion, 'AWS::ApiGatewayV2::Stage');
    expect(stage.DefaultRouteSettings.ThrottlingRateLimit).toBe(200);
    expect(JSON.parse(stage.AccessLogSettings.Format).status).toBe('$context.status');
    const cors = only(ingestion, 'AWS::ApiGatewayV2::Api').CorsConfiguration;
    expect(cors.ExposeHeaders).toEqual(corsExposedHeaders);
  });

  test('the functions run on arm64 and Node 24, with no managed policy, and logs expire', () => {
    ingestion.resourceCountIs('AWS::Lambda::Function', 2);
    const runtime = { Architectures: ['arm64'], Runtime: 'nodejs24.x' };
    ingestion.allResourcesProperties('AWS::Lambda::Function', runtime);
    ingestion.allResourcesProperties('AWS::IAM::Role', {
      ManagedPolicyArns: Match.absent(),
      Policies: Match.absent(),
    });
    ingestion.allResourcesProperties('AWS::Logs::LogGroup', { RetentionInDays: 30 });
    expect(only(ingestion, 'AWS::Lambda::Function', 'Ingest').Timeout).toBeLessThan(30);
  });

  test('the sweeper runs every hour', () => {
    const { ScheduleExpression, Targets } = only(ingestion, 'AWS::Events::Rule');
    expect(ScheduleExpression).toBe('rate(1 hour)');
    expect(resolved(Targets[0].Arn)).toMatch(/SweeperHandler/);
  });

  test('every alarm reports to the topic, which lets CloudWatch publish', () => {
    const [topic] = Object.keys(propertiesOf(monitoring, 'AWS::SNS::Topic'));
    monitoring.allResourcesProperties('AWS::CloudWatch::Alarm', { AlarmActions: [{ Ref: topic }] });
    expect(only(monitoring, 'AWS::SNS::TopicPolicy').PolicyDocument.Statement).toContainEqual(
      expect.objectContaining({
        Effect: 'Allow',
        Principal: { Service: 'cloudwatch.amazonaws.com' },
      }),
    );
  });

  test('a sweeper that stops reporting raises an alarm', () => {
    const alarm = only(monitoring, 'AWS::CloudWatch::Alarm', 'SweeperNotRunning');
    expect(alarm.TreatMissingData).toBe('breaching');
  });
});

describe('with a Cognito pool, a long life and lower limits', () => {
  const { storage, ingestion, monitoring } = synth({
    identity: 'cognito',
    uploadLifeDays: '30',
    maxTusGiB: '1',
    maxDirectGiB: 2,
    allowReplace: 'true',
    allowRead: 'true',
    publicUrl: 'https://files.example.com/v1/',
    rateLimit: '10',
    logRetentionDays: '7',
    alarmEmail: 'ops@example.com',
  });

  test('callers need a token from a pool that has no self sign-up', () => {
    expect(authorizations(ingestion)).toEqual(everyRouteNeeds('JWT'));
    const pool = only(ingestion, 'AWS::Cognito::UserPool');
    expect(pool.AdminCreateUserConfig.AllowAdminCreateUserOnly).toBe(true);
  });

  test('allowRead lets a page read ranges of the data bucket', () => {
    const [, reading] = only(storage, 'AWS::S3::Bucket', 'Data').CorsConfiguration.CorsRules;
    expect(reading).toMatchObject({ AllowedMethods: ['GET'], AllowedHeaders: ['*'] });
    expect(reading.ExposedHeaders).toEqual(expect.arrayContaining(['content-range', 'etag']));
  });

  test('the settings reach the function, the stage, the logs and the topic', () => {
    expect(settingsOf(ingestion, 'Ingest')).toEqual({
      dataBucket: 'data',
      workBucket: 'work',
      allowReplace: true,
      allowRead: true,
      allowDelete: false,
      publicUrl: 'https://files.example.com/v1',
      maxTusBytes: 2 ** 30,
      maxDirectBytes: 2 ** 31,
      uploadLifeSeconds: 30 * 86_400,
    });
    expect(only(ingestion, 'AWS::ApiGatewayV2::Stage').DefaultRouteSettings).toEqual({
      ThrottlingRateLimit: 10,
      ThrottlingBurstLimit: 20,
    });
    ingestion.allResourcesProperties('AWS::Logs::LogGroup', { RetentionInDays: 7 });
    expect(only(monitoring, 'AWS::SNS::Subscription').Endpoint).toBe('ops@example.com');
  });

  test.each(['Data', 'Work'])('every rule of the %s bucket outlasts an upload', (name) => {
    const { Rules } = only(storage, 'AWS::S3::Bucket', name).LifecycleConfiguration;
    expect(Rules[0].AbortIncompleteMultipartUpload).toBeDefined();
    for (const { AbortIncompleteMultipartUpload: abort, ExpirationInDays } of Rules) {
      expect(abort?.DaysAfterInitiation ?? ExpirationInDays).toBeGreaterThan(30);
    }
  });
});

describe('with an existing issuer, bucket and key', () => {
  const kmsKeyArn = 'arn:aws:kms:us-east-1:111122223333:key/1234abcd-12ab-34cd-56ef-1234567890ab';
  const { storage, ingestion } = synth({
    identity: 'jwt',
    jwtIssuer: 'https://login.example.com/',
    jwtAudience: 'web, cli',
    dataBucketName: 'our-backups',
    accessLogsBucketName: 'our-logs',
    allowedOrigins: '',
    kmsKeyArn,
  });

  test("callers need that issuer's token, and no page may call", () => {
    expect(authorizations(ingestion)).toEqual(everyRouteNeeds('JWT'));
    expect(only(ingestion, 'AWS::ApiGatewayV2::Authorizer').JwtConfiguration).toEqual({
      Issuer: 'https://login.example.com/',
      Audience: ['web', 'cli'],
    });
    expect(only(ingestion, 'AWS::ApiGatewayV2::Api').CorsConfiguration).toBeUndefined();
  });

  test('only the work bucket is made, under that key', () => {
    const work = only(storage, 'AWS::S3::Bucket');
    expect(JSON.stringify(work.BucketEncryption)).toContain(kmsKeyArn);
    expect(work.LoggingConfiguration.DestinationBucketName).toBe('our-logs');
  });

  test('the functions may use the bucket and the key', () => {
    expect(grantsOf(ingestion, 'Ingest')).toEqual(
      expect.arrayContaining([
        's3:PutObject arn:aws:s3:::our-backups/uploads/*',
        `kms:Decrypt ${kmsKeyArn}`,
        `kms:GenerateDataKey ${kmsKeyArn}`,
      ]),
    );
    expect(grantsOf(ingestion, 'Sweeper')).toContain(`kms:Decrypt ${kmsKeyArn}`);
  });
});

test.each([
  [{ identity: 'none' }, /identity/],
  [{ identity: 'jwt' }, /jwtIssuer/],
  [{ jwtIssuer: 'https://login.example.com' }, /identity=jwt/],
  [{ allowReplaec: true }, /allowReplaec/],
  [{ 'allowed-origins': 'https://app.example' }, /allowed-origins/],
  [{ allowReplace: 'maybe' }, /allowReplace/],
  [{ publicUrl: 'files.example.com' }, /https address[^]*publicUrl/],
  [{ maxTusGiB: 501 }, /500[^]*maxTusGiB/],
  [{ maxDirectGiB: 5121 }, /5120[^]*maxDirectGiB/],
  [{ maxImportGiB: 5121 }, /5120[^]*maxImportGiB/],
  [{ maxJobWorkers: 0 }, /maxJobWorkers/],
  [{ maxJobsPerCaller: 10_001 }, /maxJobsPerCaller/],
  [{ uploadLifeDays: 'a week' }, /uploadLifeDays/],
  [{ allowedOrigins: 'https://app.example/page' }, /origin with no path/],
  [{ logRetentionDays: 2 }, /logRetentionDays/],
])('the settings %j are refused, by name', (context, message) => {
  expect(() => synth(context)).toThrow(message);
});
