import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { Agent } from 'node:https';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { S3Client, type S3ClientConfig } from '@aws-sdk/client-s3';
import { startLocalS3 } from '../../dev/s3/server.js';
import { bucketHelpers } from './bucket.js';
import { createCertificate } from './network/certificate.js';
import { createTraffic } from './network/traffic.js';

const OBSERVER_KEY = 'observer-access-key';

export interface TestS3Options {
  /** Serve HTTPS, with a certificate that the clients and `env` trust. */
  tls?: boolean;
  bucket?: string;
}

export type TestS3 = Awaited<ReturnType<typeof startTestS3>>;

/** `useS3` without its hooks, for whoever calls `close()` themselves. */
export async function startTestS3({ tls, bucket = 'test-bucket' }: TestS3Options = {}) {
  const certificate = tls ? await createCertificate() : undefined;
  const directory = await mkdtemp(join(tmpdir(), 'partwise-test-s3-'));
  const caFile = certificate && join(directory, 'ca.pem');
  if (caFile) await writeFile(caFile, certificate.cert);

  const { intercept, ...traffic } = createTraffic();
  const server = await startLocalS3({
    directory,
    buckets: [bucket],
    tls: certificate,
    intercept: (request, proceed) =>
      request.headers.authorization?.includes(OBSERVER_KEY)
        ? proceed()
        : intercept(request, proceed),
  });

  const credentials = { accessKeyId: 'test-access-key', secretAccessKey: 'test-secret-key' };
  const clients: S3Client[] = [];
  function createClient(config: S3ClientConfig = {}): S3Client {
    const client = new S3Client({
      endpoint: server.url,
      region: 'us-east-1',
      forcePathStyle: true,
      credentials: { ...credentials },
      requestHandler: certificate && {
        httpsAgent: new Agent({ ca: certificate.cert, keepAlive: true }),
      },
      ...config,
    });
    clients.push(client);
    return client;
  }
  const observer = createClient({ credentials: { ...credentials, accessKeyId: OBSERVER_KEY } });

  return {
    url: server.url,
    bucket,
    /** A client with the SDK's defaults, for the code under test. */
    client: createClient(),
    /** Another client, with some settings changed. It is destroyed with the server. */
    createClient,
    /** A client whose requests are neither logged nor struck by faults. `read` and the like use it. */
    observer,
    /** With `tls`: the server's certificate in PEM, and a file that holds it. */
    ca: certificate?.cert,
    caFile,
    /** A whole environment for a child process, which points it at this server and nothing else. */
    env: {
      PATH: process.env.PATH,
      HOME: directory,
      AWS_ENDPOINT_URL: server.url,
      AWS_ENDPOINT_URL_S3: server.url,
      AWS_ACCESS_KEY_ID: credentials.accessKeyId,
      AWS_SECRET_ACCESS_KEY: credentials.secretAccessKey,
      AWS_REGION: 'us-east-1',
      AWS_EC2_METADATA_DISABLED: 'true',
      AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED: 'true',
      ...(caFile && { NODE_EXTRA_CA_CERTS: caFile }),
    },
    ...bucketHelpers(observer, bucket),
    ...traffic,
    async close() {
      for (const client of clients) client.destroy();
      await server.close();
      await rm(directory, { recursive: true, force: true, maxRetries: 3 });
    },
  };
}
