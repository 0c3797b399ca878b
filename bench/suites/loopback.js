// With no network in the way, speed is a matter of CPU time.
import { checkpointed, dropIn, floor, libStorage, partwise, tuned } from '../harness/contenders.js';
import { cpu, maxDelay, memory, p99Delay, serverLoad, speed } from '../report/metrics.js';
import { ratio, value } from '../report/targets.js';
import { formatSize, GiB } from '../units.js';

const againstLibStorage = (metric) => ratio(metric, partwise, libStorage);

const targets = [
  { what: 'Speed against lib-storage, goal', figure: againstLibStorage(speed), atLeast: 2.8 },
  { what: 'Speed against lib-storage, minimum', figure: againstLibStorage(speed), atLeast: 2 },
  { what: 'Speed against bare TLS', figure: ratio(speed, partwise, floor), atLeast: 0.75 },
  { what: 'CPU time against lib-storage, limit', figure: againstLibStorage(cpu), atMost: 0.45 },
  { what: 'CPU time against lib-storage, goal', figure: againstLibStorage(cpu), atMost: 0.33 },
  { what: 'Peak memory against lib-storage', figure: againstLibStorage(memory), atMost: 1 },
  { what: 'Event-loop delay, p99', figure: value(p99Delay, partwise, 'ms'), atMost: 10 },
  {
    what: "The drop-in's speed against lib-storage",
    figure: ratio(speed, dropIn, libStorage),
    atLeast: 1.8,
  },
  { what: 'Speed with a checkpoint against none', figure: ratio(speed, checkpointed, partwise) },
  { what: 'CPU time with a checkpoint against none', figure: ratio(cpu, checkpointed, partwise) },
];

// The runs are short, and vary by a tenth.
export const runs = 5;

export const tables = (size = GiB) => [
  {
    title: `Library: a stream of ${formatSize(size)}, loopback`,
    chart: speed,
    job: { bytes: size, watchEventLoop: true },
    contenders: [partwise, checkpointed, dropIn, libStorage, tuned, floor],
    columns: [speed, cpu, memory, p99Delay, maxDelay, serverLoad],
    baseline: libStorage,
    targets,
  },
];
