// What is paid for each upload, and for each start of the command, whatever the bytes.
import { command } from '../harness/command.js';
import { libStorage, partwise, putObject } from '../harness/contenders.js';
import { cpuTime, memory, time } from '../report/metrics.js';
import { ratio } from '../report/targets.js';
import { formatCount, KiB, scaled } from '../units.js';

const node = command('node', 'Node, with nothing to do', ['node'], () => [['node', '--eval', '0']]);
const help = command('help', 'partwise --help', ['partwise'], () => [['partwise', '--help']]);
const columns = [time, cpuTime, memory];

// The runs are short, and vary by a tenth.
export const runs = 5;

export function tables(size) {
  const objects = scaled(1000, size);
  return [
    {
      name: 'small-uploads',
      title: `${formatCount(objects)} uploads of 1 KiB, one after another`,
      job: { bytes: objects * KiB, objects },
      contenders: [partwise, libStorage, putObject],
      columns,
      baseline: libStorage,
      targets: [
        { what: 'Time against lib-storage', figure: ratio(time, partwise, libStorage), atMost: 1 },
      ],
    },
    { name: 'start-up', title: 'Start-up', job: { bytes: 0 }, contenders: [help, node], columns },
  ];
}
