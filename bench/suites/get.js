// Downloads by whole commands. Of these, only ours syncs its file to the disk.
import { aws, get, rclone, s5cmd } from '../harness/downloaders.js';
import { connections, cpu, memory, serverLoad, speed } from '../report/metrics.js';
import { ratio } from '../report/targets.js';
import { formatSize, GiB } from '../units.js';
import { brief, once, withShare } from './commands.js';

const works = {
  file: { peers: [aws, once(s5cmd), brief(rclone, 1 / 2)], atLeast: 1.2 },
  pipe: { peers: [aws, once(s5cmd), brief(rclone, 1 / 8)], atLeast: 1 },
};

export const tables = (bytes = 2 * GiB) =>
  Object.entries(works).map(([target, { peers: fullPeers, atLeast }]) => {
    const peers = fullPeers.map((peer) => withShare(peer, bytes));
    return {
      name: `get-${target}`,
      title: `A download of ${formatSize(bytes)} to a ${target}, shaped link`,
      link: 'shaped',
      job: { target, bytes },
      contenders: [get, ...peers],
      columns: [speed, cpu, memory, connections, serverLoad],
      targets: [
        { what: 'Speed', figure: ratio(speed, get, ...peers), atLeast },
        { what: 'Peak memory', figure: ratio(memory, get, aws), atMost: 0.33 },
      ],
    };
  });
