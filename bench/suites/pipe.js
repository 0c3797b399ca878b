// Whole commands at the end of a pipe, start-up included.
import { aws, put, rclone } from '../harness/contenders.js';
import { cpu, memory, speed } from '../report/metrics.js';
import { ratio } from '../report/targets.js';
import { formatSize } from '../units.js';

const target = {
  what: 'Speed against the faster of rclone and the AWS CLI',
  figure: ratio(speed, put, rclone, aws),
  atLeast: 1.4,
};

export const tables = (size) =>
  Object.entries({ loopback: 'loopback', shaped: 'shaped link' }).map(([link, name]) => ({
    title: `A pipe of ${formatSize(size)}, ${name}`,
    chart: true,
    link,
    job: { bytes: size },
    contenders: [put, rclone, aws],
    columns: [speed, cpu, memory],
    baseline: rclone,
    targets: [target],
  }));
