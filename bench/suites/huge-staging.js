// A stream whose later parts outgrow the budget, with no disk to put them on.
import { staged } from '../harness/uploaders.js';
import { copies, cpu, memory, parts, speed, time } from '../report/metrics.js';
import { formatSize, GiB } from '../units.js';

export const onRequest = true;
export const runs = 1;

export const tables = (bytes = 200 * GiB) => [
  {
    title: `A pipe of ${formatSize(bytes)} of unknown length, with no temporary directory, loopback`,
    job: { source: 'pipe', bytes },
    contenders: [staged],
    columns: [time, speed, cpu, memory, parts, copies],
  },
];
