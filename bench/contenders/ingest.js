// Runs the clients of one path against `npm run dev`, over an embedded S3 that counts its requests.
import { spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { GetObjectCommand, S3Client } from '@aws-sdk/client-s3';
import { tsImport } from 'tsx/esm/api';
import { clients } from './ingest-clients.js';

const job = JSON.parse(process.argv[2]);

/** By S3's prices: lists cost as much as writes, and deletes and aborts are free. */
function classOf(operation) {
  if (/^(Delete|Abort)/.test(operation)) return 'deletes';
  return /^(Get|Head)/.test(operation) ? 'reads' : 'writes';
}

const requests = { writes: 0, reads: 0, deletes: 0 };
const { startLocalS3 } = await tsImport('../../dev/s3/server.ts', import.meta.url);
const store = await startLocalS3({
  intercept(request, proceed) {
    requests[classOf(request.operation)]++;
    return proceed();
  },
});

const devPath = fileURLToPath(new URL('../../dev/dev.ts', import.meta.url));
const dev = spawn(
  process.execPath,
  ['--import', import.meta.resolve('tsx'), devPath, '--json', '--port', '0'],
  { env: { ...process.env, AWS_ENDPOINT_URL_S3: store.url }, stdio: ['ignore', 'pipe', 'inherit'] },
);
dev.on('exit', () => process.exit(1));
process.on('exit', () => dev.kill());
const { api, bucket } = JSON.parse(await once(createInterface({ input: dev.stdout }), 'line'));

// Each file starts one byte further into the same noise, so that no two are alike.
const noise = randomBytes(job.bytesEach + job.clients);
const files = Array.from({ length: job.clients }, (_, at) => ({
  caller: `client-${at}`,
  bytes: noise.subarray(at, at + job.bytesEach),
}));

const latenciesMs = [];
async function timed(call) {
  const startMs = performance.now();
  const result = await call();
  latenciesMs.push(performance.now() - startMs);
  return result;
}

// Cold starts stay out of the latencies, and start-up out of the counts.
await Promise.all(files.map(() => fetch(`${api}/uploads`, { method: 'OPTIONS' })));
for (const name of Object.keys(requests)) requests[name] = 0;

const startMs = performance.now();
await Promise.all(
  files.map(({ caller, bytes }) =>
    clients[job.path](
      { api, headers: { authorization: `Bearer ${caller}` }, timed },
      'file',
      bytes,
    ),
  ),
);
const seconds = (performance.now() - startMs) / 1000;
const s3 = { ...requests };

const reader = new S3Client({ endpoint: store.url, forcePathStyle: true });
let verified = 0;
for (const { caller, bytes } of files) {
  const Key = `uploads/user/${caller}/file`;
  const { Body } = await reader.send(new GetObjectCommand({ Bucket: bucket, Key }));
  if (!bytes.equals(await Body.transformToByteArray())) throw new Error(`${Key} has other bytes.`);
  verified++;
}

latenciesMs.sort((a, b) => a - b);
const percentile = (rank) => latenciesMs[Math.ceil((rank / 100) * latenciesMs.length) - 1];
const latencyMs = { p50: percentile(50), p95: percentile(95), p99: percentile(99) };
const bytes = job.clients * job.bytesEach;
const sample = { bytes, seconds, verified, latencyMs, apiCalls: latenciesMs.length, s3 };

await store.close();
process.stdout.write(JSON.stringify(sample), () => process.exit(0));
