import { Stack } from 'aws-cdk-lib';
import { PolicyStatement } from 'aws-cdk-lib/aws-iam';
import { keyPrefixes } from '../../lambdas/settings.js';
import type { FunctionName } from '../functions.js';
import type { UploadStorage } from './storage.js';

/** The objects under one of the prefixes, or a bucket itself. */
type Target = keyof typeof keyPrefixes | 'workBucket' | 'dataBucket';

const uploading = ['PutObject', 'GetObject', 'AbortMultipartUpload', 'ListMultipartUploadParts'];

const worker = {
  data: uploading,
  jobs: ['PutObject', 'GetObject'],
  jobWork: ['PutObject', 'GetObject', 'DeleteObject'],
  jobTickets: ['GetObject', 'DeleteObject'],
  workBucket: ['ListBucket'],
  dataBucket: ['ListBucket'],
};

/** Everything that each function may do in S3. A test compares this with the calls it makes. */
const s3Actions: Record<FunctionName, Partial<Record<Target, string[]>>> = {
  ingest: {
    data: uploading,
    state: ['PutObject', 'GetObject', 'DeleteObject'],
    staged: ['PutObject', 'GetObject', 'DeleteObject'],
    jobs: ['PutObject', 'GetObject'],
    jobWork: ['GetObject'],
    jobTickets: ['PutObject', 'GetObject', 'DeleteObject'],
    workBucket: ['ListBucket'],
    // Without the right to list, S3 answers 403 for a missing key, where the code needs a 404.
    dataBucket: ['ListBucket'],
  },
  sweep: {
    data: ['AbortMultipartUpload', 'ListMultipartUploadParts'],
    // It marks an upload as cancelled before it deletes anything.
    state: ['PutObject', 'GetObject', 'DeleteObject'],
    staged: ['DeleteObject'],
    workBucket: ['ListBucket'],
  },
  'import-url': {
    ...worker,
    // It stages large parts there, and after a crash looks for those that were left unfinished.
    jobWork: [...worker.jobWork, 'AbortMultipartUpload'],
    workBucket: [...worker.workBucket, 'ListBucketMultipartUploads'],
  },
  archive: {
    ...worker,
    // A manifest may name versions, and reading one is an action of its own.
    data: [...uploading, 'GetObjectVersion'],
    // A scheduled run notes the uploads that are still open, for the next run.
    dataBucket: [...worker.dataBucket, 'ListBucketMultipartUploads'],
  },
};

/** What `allowDelete` adds for the ingest function. Reading needs nothing that uploading does not. */
export function deleteStatement({ dataBucket }: UploadStorage): PolicyStatement {
  return new PolicyStatement({
    actions: ['s3:DeleteObject'],
    resources: [dataBucket.arnForObjects(`${keyPrefixes.data}*`)],
  });
}

/** What a function needs of the buckets and their keys. */
export function storageStatements(
  name: FunctionName | 'before-upload',
  storage: UploadStorage,
): PolicyStatement[] {
  const { dataBucket, workBucket } = storage;
  if (name === 'before-upload') {
    // Enough for a quota. A listing needs no key.
    return [new PolicyStatement({ actions: ['s3:ListBucket'], resources: [dataBucket.bucketArn] })];
  }
  const arns: Record<Target, string> = {
    data: dataBucket.arnForObjects(`${keyPrefixes.data}*`),
    state: workBucket.arnForObjects(`${keyPrefixes.state}*`),
    staged: workBucket.arnForObjects(`${keyPrefixes.staged}*`),
    jobs: workBucket.arnForObjects(`${keyPrefixes.jobs}*`),
    jobWork: workBucket.arnForObjects(`${keyPrefixes.jobWork}*`),
    jobTickets: workBucket.arnForObjects(`${keyPrefixes.jobTickets}*`),
    dataBucket: dataBucket.bucketArn,
    workBucket: workBucket.bucketArn,
  };
  const statements = Object.entries(s3Actions[name]).map(
    ([target, actions]) =>
      new PolicyStatement({
        actions: actions.map((action) => `s3:${action}`),
        resources: [arns[target as Target]],
      }),
  );

  const keyArns = [dataBucket, workBucket].flatMap((it) => it.encryptionKey?.keyArn ?? []);
  if (keyArns.length === 0) return statements;
  return [
    ...statements,
    new PolicyStatement({
      actions: ['kms:Decrypt', 'kms:GenerateDataKey'],
      resources: [...new Set(keyArns)],
      conditions: {
        StringEquals: { 'kms:ViaService': `s3.${Stack.of(storage).region}.amazonaws.com` },
      },
    }),
  ];
}
