// On a link like S3's, speed is a matter of keeping enough warm connections busy.
import { floor, libStorage, partwise, roomy, tuned } from '../harness/contenders.js';
import { connections, cpu, memory, speed } from '../report/metrics.js';
import { ratio } from '../report/targets.js';
import { formatSize, GiB } from '../units.js';

const targets = [
  { what: 'Speed against lib-storage', figure: ratio(speed, partwise, libStorage), atLeast: 3.5 },
  { what: 'Speed against lib-storage tuned', figure: ratio(speed, partwise, tuned), atLeast: 1.8 },
  {
    what: 'Peak memory against lib-storage',
    figure: ratio(memory, partwise, libStorage),
    atMost: 0.9,
  },
];

export const tables = (size = GiB) => [
  {
    title: `Library: a stream of ${formatSize(size)}, shaped link`,
    chart: speed,
    link: 'shaped',
    job: { bytes: size },
    contenders: [partwise, roomy, libStorage, tuned, floor],
    columns: [speed, cpu, memory, connections],
    baseline: libStorage,
    targets,
  },
];
