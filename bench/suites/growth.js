// The command's peak memory must not follow the length of its input, at any kind of work.
import { memory, speed } from '../report/metrics.js';
import { ratio } from '../report/targets.js';
import { formatSize, GiB } from '../units.js';
import { transfers } from './commands.js';

// The runs are long, and peak memory varies less than speed.
export const onRequest = true;
export const runs = 1;

export const tables = (size = GiB) =>
  transfers(size).map(({ name, title, link, job, contenders: [ours] }) => {
    const sized = (id, bytes) => ({ ...ours, id, name: formatSize(bytes), job: { bytes } });
    const [short, long] = [sized('short', size), sized('long', 10 * size)];
    return {
      name: `growth-${name}`,
      title: `${title}, and ten times as much`,
      link,
      job,
      contenders: [short, long],
      columns: [speed, memory],
      targets: [
        { what: `Peak memory at ${long.name}`, figure: ratio(memory, long, short), atMost: 1.1 },
      ],
    };
  });
