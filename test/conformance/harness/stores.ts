import { randomUUID } from 'node:crypto';
import {
  AbortMultipartUploadCommand,
  CreateBucketCommand,
  DeleteObjectCommand,
  S3Client,
  type S3ClientConfig,
} from '@aws-sdk/client-s3';
import { afterAll, describe, inject } from 'vitest';
import { bucketHelpers } from '../../support/bucket.js';
import { startTestS3 } from '../../support/test-s3.js';

/** A server under test. Write only under `prefix`, as `key()` does: it is emptied afterwards. */
export interface Store extends ReturnType<typeof bucketHelpers> {
  /** Which column of the contract's expectations applies. */
  kind: 's3' | 'ceph';
  url: string;
  bucket: string;
  prefix: string;
  client: S3Client;
  createClient(config?: S3ClientConfig): S3Client;
  /** A whole environment for a child process. */
  env: NodeJS.ProcessEnv;
}

/** Declares the same tests for the embedded S3 and for Ceph, or the user's store in Ceph's place. */
export function describeStores(declare: (store: Store) => void | Promise<void>): void {
  const external = inject('externalStore').usersOwn ? 'your store' : 'Ceph';
  describe('the embedded S3', async () => declare(await useEmbeddedStore()));
  describe(external, async () => declare(await useExternalStore()));
}

export async function useEmbeddedStore(): Promise<Store> {
  const s3 = await startTestS3();
  afterAll(s3.close);
  return { ...s3, kind: 's3', prefix: '' };
}

export async function useExternalStore(): Promise<Store> {
  const { usersOwn, endpoint, bucket: Bucket, kind } = inject('externalStore');
  const prefix = `partwise-conformance-${randomUUID()}/`;
  const clients: S3Client[] = [];
  function createClient(config?: S3ClientConfig): S3Client {
    clients.push(new S3Client({ endpoint, forcePathStyle: true, ...config }));
    return clients.at(-1)!;
  }
  // The helpers must work on stores that refuse the SDK's default checksums.
  const observer = createClient({
    requestChecksumCalculation: 'WHEN_REQUIRED',
    responseChecksumValidation: 'WHEN_REQUIRED',
  });
  const helpers = bucketHelpers(observer, Bucket, prefix);
  if (!usersOwn) await observer.send(new CreateBucketCommand({ Bucket }));

  afterAll(async () => {
    for (const { Key, UploadId } of await helpers.openUploads()) {
      await observer.send(new AbortMultipartUploadCommand({ Bucket, Key, UploadId }));
    }
    for (const Key of await helpers.keys()) {
      await observer.send(new DeleteObjectCommand({ Bucket, Key }));
    }
    for (const client of clients) client.destroy();
  });

  const env = { ...process.env, AWS_ENDPOINT_URL_S3: endpoint };
  const client = createClient();
  return { kind, url: endpoint, bucket: Bucket, prefix, client, createClient, env, ...helpers };
}
