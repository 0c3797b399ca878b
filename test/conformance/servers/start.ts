import { execFileSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { CreateBucketCommand, PutObjectCommand, S3Client } from '@aws-sdk/client-s3';
import { CONDA_STORES, CREDENTIALS } from './conda.js';
import { freePorts, install, ServerProcess } from './process.js';

/** A store that runs outside the tests' own process. */
export interface Server {
  endpoint: string;
  bucket: string;
  /** Those of the environment, if there are none. */
  credentials?: typeof CREDENTIALS;
}

const BUCKET = 'conformance';

/** Starts a throw-away store with one bucket. `onStop` is told how to stop it, even if it fails. */
export async function startServer(
  name: 'ceph' | keyof typeof CONDA_STORES,
  onStop: (stop: () => void) => void,
): Promise<Server> {
  if (name === 'ceph') {
    onStop(() => ceph('stop'));
    const exported = ceph('start');
    const valueOf = (variable: string) => new RegExp(`${variable}=(\\S+)`).exec(exported)![1];
    return createBucket(valueOf('AWS_ENDPOINT_URL_S3'), {
      accessKeyId: valueOf('AWS_ACCESS_KEY_ID'),
      secretAccessKey: valueOf('AWS_SECRET_ACCESS_KEY'),
    });
  }
  const { spec, program, start } = CONDA_STORES[name];
  const server = new ServerProcess(name, install(spec, program));
  onStop(() => server.stop());
  const [port] = await freePorts(1);
  await start(server, port);
  return server.whenReady(() => createBucket(`http://127.0.0.1:${port}`, CREDENTIALS));
}

async function createBucket(endpoint: string, credentials: typeof CREDENTIALS): Promise<Server> {
  const client = new S3Client({
    endpoint,
    credentials: { ...credentials },
    region: 'us-east-1',
    forcePathStyle: true,
    defaultsMode: 'standard',
  });
  try {
    await client.send(new CreateBucketCommand({ Bucket: BUCKET })).catch((error) => {
      if (!error.name.startsWith('BucketAlready')) throw error;
    });
    // SeaweedFS makes buckets before it can store anything.
    await client.send(new PutObjectCommand({ Bucket: BUCKET, Key: 'ready', Body: 'ready' }));
    return { endpoint, credentials, bucket: BUCKET };
  } finally {
    client.destroy();
  }
}

function ceph(command: 'start' | 'stop'): string {
  const script = fileURLToPath(new URL('ceph-s3', import.meta.url));
  return execFileSync(script, [command], {
    encoding: 'utf8',
    stdio: ['ignore', 'pipe', 'inherit'],
  });
}
