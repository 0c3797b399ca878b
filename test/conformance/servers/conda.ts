// The stores that come from conda-forge. docs/reference/stores.md names the same versions.
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { freePorts, type ServerProcess } from './process.js';

/** Dummies, in the only shape that Garage takes. */
export const CREDENTIALS = { accessKeyId: `GK${'0'.repeat(24)}`, secretAccessKey: '1'.repeat(64) };
const { accessKeyId, secretAccessKey } = CREDENTIALS;

interface CondaStore {
  spec: string;
  program: string;
  /** Starts it with its S3 API at `port`. */
  start(server: ServerProcess, port: number): void | Promise<void>;
}

const minio: CondaStore = {
  spec: 'minio-server=2025.01.20.14.49.07',
  program: 'minio',
  start: (server, port) =>
    server.start(['server', 'data', '--address', `127.0.0.1:${port}`], {
      MINIO_ROOT_USER: accessKeyId,
      MINIO_ROOT_PASSWORD: secretAccessKey,
      MINIO_BROWSER: 'off',
      MINIO_UPDATE: 'off',
      MINIO_CALLHOME_ENABLE: 'off',
    }),
};

const seaweedfs: CondaStore = {
  spec: 'seaweedfs=4.18',
  program: 'weed',
  async start(server, port) {
    const ports = (await freePorts(9)).filter((it) => it !== port);
    const args = [
      ...['server', '-dir=.', '-ip=127.0.0.1', '-ip.bind=127.0.0.1', '-master.telemetry=false'],
      ...['-s3', '-s3.port.iceberg=0', '-s3.localSocket=s3.sock', '-filer.localSocket=filer.sock'],
      // Each bucket takes volumes of its own.
      ...['-volume.max=1000', '-master.volumeSizeLimitMB=1000', '-master.electionTimeout=1s'],
    ];
    for (const service of ['master', 'volume', 'filer', 's3']) {
      const [http, grpc] = [service === 's3' ? port : ports.pop(), ports.pop()];
      args.push(`-${service}.port=${http}`, `-${service}.port.grpc=${grpc}`);
      server.strays.push(`/tmp/seaweedfs-${service}-grpc-${grpc}.sock`);
    }
    server.start(args, { AWS_ACCESS_KEY_ID: accessKeyId, AWS_SECRET_ACCESS_KEY: secretAccessKey });
  },
};

const garage: CondaStore = {
  spec: 'garage=2.2.0',
  program: 'garage',
  async start(server, port) {
    const rpcPort = (await freePorts(2)).find((it) => it !== port);
    const config = `
      metadata_dir = "meta"
      data_dir = "data"
      replication_factor = 1
      compression_level = "none"
      rpc_bind_addr = "127.0.0.1:${rpcPort}"
      rpc_public_addr = "127.0.0.1:${rpcPort}"
      rpc_secret = "${secretAccessKey}"
      [s3_api]
      s3_region = "us-east-1"
      api_bind_addr = "127.0.0.1:${port}"`;
    writeFileSync(join(server.directory, 'garage.toml'), config, { mode: 0o600 });
    server.start(['--config=garage.toml', 'server']);

    const run = (...args: string[]) => server.run('--config=garage.toml', ...args);
    await server.whenReady(() => run('status'));
    const [node] = run('node', 'id', '--quiet').split('@');
    run('layout', 'assign', '--zone=test', '--capacity=100G', node);
    run('layout', 'apply', '--version=1');
    run('key', 'import', '--yes', accessKeyId, secretAccessKey);
    run('key', 'allow', '--create-bucket', accessKeyId);
  },
};

const rclone: CondaStore = {
  spec: 'rclone=1.73.3',
  program: 'rclone',
  start(server, port) {
    mkdirSync(join(server.directory, 'data'));
    const key = `--auth-key=${accessKeyId},${secretAccessKey}`;
    server.start(['serve', 's3', 'data', `--addr=127.0.0.1:${port}`, key]);
  },
};

export const CONDA_STORES = { minio, seaweedfs, garage, rclone };
