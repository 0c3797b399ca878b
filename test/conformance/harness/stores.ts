import { randomUUID } from 'node:crypto';
import {
  AbortMultipartUploadCommand,
  DeleteObjectCommand,
  HeadBucketCommand,
  S3Client,
  type S3ClientConfig,
} from '@aws-sdk/client-s3';
import { afterAll, beforeEach, describe, inject } from 'vitest';
import { mapLimited } from '../../../lib/core/limiter.js';
import { withRetries } from '../../../lib/s3/request/retrying-client.js';
import { listUnfinished } from '../../../lib/s3/unfinished.js';
import { bucketHelpers } from '../../support/bucket.js';
import { startTestS3 } from '../../support/test-s3.js';
import type { Server } from '../servers/start.js';
import type { StoreSpec } from './global-setup.js';
import { type Features, type Kind, KINDS } from './kinds.js';

/** A server under test. Write only under `prefix`, as `key()` does: it is emptied afterwards. */
export interface Store extends ReturnType<typeof bucketHelpers> {
  /** Whose answers to expect. */
  kind: Kind;
  has: Features;
  url: string;
  bucket: string;
  prefix: string;
  client: S3Client;
  /** A client that works on stores that refuse the SDK's default checksums. */
  observer: S3Client;
  createClient(config?: S3ClientConfig): S3Client;
  /** A whole environment for a child process. */
  env: NodeJS.ProcessEnv;
}

/** Declares the same tests for each store of this run, or for those that pass `filter`. */
export function describeStores(
  declare: (store: Store) => void | Promise<void>,
  filter: (spec: StoreSpec) => boolean = () => true,
): void {
  const specs = inject('stores').filter(filter);
  if (specs.length === 0) describe.skip('no chosen store');
  for (const spec of specs) {
    const name = spec.usersOwn ? 'your store' : KINDS[spec.kind].name;
    describe(name, async () => declare(await useStore(spec)));
  }
}

/** For tests that make buckets, which this suite must not do in a user's store. */
export const isThrowAway = ({ usersOwn }: StoreSpec): boolean => !usersOwn;

export async function useStore({ kind, server }: StoreSpec): Promise<Store> {
  const store = server ? useServer(server) : await useEmbedded();
  return { ...store, kind, has: KINDS[kind].has };
}

/** By way of our own listing, since MinIO's and rclone's cannot be taken as they are. */
export async function openUploadsIn(client: S3Client, bucket: string, prefix = '') {
  const uploads = await listUnfinished(withRetries({ client }), bucket, prefix);
  return uploads.map(({ key, uploadId }) => ({ Key: key, UploadId: uploadId }));
}

async function useEmbedded() {
  const s3 = await startTestS3();
  afterAll(s3.close);
  return { ...s3, prefix: '' };
}

function useServer({ endpoint, bucket: Bucket, credentials }: Server) {
  const prefix = `partwise-conformance-${randomUUID()}/`;
  const clients: S3Client[] = [];
  function createClient(config?: S3ClientConfig): S3Client {
    const connection = { endpoint, credentials: credentials && { ...credentials } };
    clients.push(new S3Client({ ...connection, forcePathStyle: true, ...config }));
    return clients.at(-1)!;
  }
  const observer = createClient({
    requestChecksumCalculation: 'WHEN_REQUIRED',
    responseChecksumValidation: 'WHEN_REQUIRED',
  });
  const helpers = {
    ...bucketHelpers(observer, Bucket, prefix),
    openUploads: (under = prefix) => openUploadsIn(observer, Bucket, under),
  };

  // If the store has crashed, each later test says so at once, and does not retry until its timeout.
  beforeEach(() => observer.send(new HeadBucketCommand({ Bucket })).then(() => undefined));
  afterAll(async () => {
    for (const upload of await helpers.openUploads()) {
      await observer.send(new AbortMultipartUploadCommand({ Bucket, ...upload }));
    }
    const remove = (Key: string) => observer.send(new DeleteObjectCommand({ Bucket, Key }));
    await mapLimited(await helpers.keys(), remove);
    for (const client of clients) client.destroy();
  });

  const env = {
    ...process.env,
    AWS_ENDPOINT_URL_S3: endpoint,
    ...(credentials && {
      AWS_ACCESS_KEY_ID: credentials.accessKeyId,
      AWS_SECRET_ACCESS_KEY: credentials.secretAccessKey,
    }),
  };
  const client = createClient();
  return { url: endpoint, bucket: Bucket, prefix, client, observer, createClient, env, ...helpers };
}
