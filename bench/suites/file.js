// A file in the page cache: `fromFile` against lib-storage with `createReadStream`.
import { libStorage, partwise } from '../harness/contenders.js';
import { cpu, memory, speed } from '../report/metrics.js';
import { formatSize, GiB } from '../units.js';

export const tables = (size = GiB) => [
  {
    title: `Library: a file of ${formatSize(size)}, loopback`,
    job: { bytes: size, source: 'file' },
    contenders: [partwise, libStorage],
    columns: [speed, cpu, memory],
    baseline: libStorage,
  },
];
