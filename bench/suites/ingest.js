// Many clients at once through `npm run dev`. Clients, gateway, functions and store share the
// machine, and eight instances serve all requests, so the latencies are mostly time in the queue.
import { script } from '../harness/contenders.js';
import { speed } from '../report/metrics.js';
import { formatCount, formatSize, GiB, MiB, scaled } from '../units.js';

export const runs = 1;

const CLIENTS = 50;

const count = (heading, of) => ({ heading, of, format: formatCount });
const latency = (name) => count(`${name}, ms`, (it) => it.latencyMs[name]);
const perGiB = (heading, of) => count(`${heading}/GiB`, (it) => of(it) / (it.bytes / GiB));

export function tables(size) {
  const bytesEach = scaled(9 * MiB, size);
  return [
    {
      title: `${CLIENTS} clients at once, ${formatSize(bytesEach)} each, through the local gateway`,
      // The contender has a store of its own, which keeps the bytes so that they can be compared.
      job: { bytes: 0, clients: CLIENTS, bytesEach },
      contenders: [
        script('tus', 'tus', 'ingest.js', { path: 'tus' }),
        script('direct', 'Direct parts', 'ingest.js', { path: 'direct' }),
      ],
      columns: [
        count('Objects equal', (it) => it.verified),
        speed,
        ...['p50', 'p95', 'p99'].map(latency),
        perGiB('API calls', (it) => it.apiCalls),
        perGiB('S3 writes', (it) => it.s3.writes),
        perGiB('S3 reads', (it) => it.s3.reads),
        perGiB('S3 deletes', (it) => it.s3.deletes),
      ],
    },
  ];
}
