// A stream past the 48.8 GiB at which lib-storage's default part size runs out of parts.
import { partwise } from '../harness/contenders.js';
import { connections, cpu, memory, parts, speed, time } from '../report/metrics.js';
import { formatSize, GiB } from '../units.js';

export const onRequest = true;
export const runs = 1;

export function tables(bytes = 60 * GiB) {
  return [
    {
      title: `A stream of ${formatSize(bytes)} through the default plan, loopback`,
      job: { bytes },
      contenders: [partwise],
      columns: [time, speed, cpu, memory, parts, connections],
    },
  ];
}
