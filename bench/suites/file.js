// A file in the page cache: `fromFile` against lib-storage with `createReadStream`.
import { libStorage, partwise } from '../harness/contenders.js';
import { cpu, memory, speed } from '../report/metrics.js';
import { formatSize } from '../units.js';

export const tables = (size) => [
  {
    title: `A file of ${formatSize(size)}, loopback`,
    job: { bytes: size, fromFile: true },
    contenders: [partwise, libStorage],
    columns: [speed, cpu, memory],
    baseline: libStorage,
  },
];
