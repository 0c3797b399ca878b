// With small files, speed is set by how many requests overlap, and by the CPU that each costs.
import { aws, put, s5cmd } from '../harness/uploaders.js';
import { cpuTime, memory, serverLoad, time } from '../report/metrics.js';
import { ratio } from '../report/targets.js';
import { formatCount, formatSize, KiB, scaled } from '../units.js';

export const runs = 2;

const FILE_BYTES = 16 * KiB;
const rate = {
  heading: 'Files a second',
  of: (it) => it.bytes / FILE_BYTES / it.seconds,
  format: formatCount,
  ratio: 'Speed',
};

export function tables(size) {
  const files = scaled(10_000, size);
  return [
    {
      title: `A folder of ${formatCount(files)} files of ${formatSize(FILE_BYTES)}, shaped link`,
      link: 'shaped',
      job: { source: 'folder', files, bytes: files * FILE_BYTES },
      contenders: [put, aws, s5cmd],
      columns: [rate, time, cpuTime, memory, serverLoad],
      targets: [{ what: 'Speed against the AWS CLI', figure: ratio(rate, put, aws), atLeast: 1 }],
    },
  ];
}
