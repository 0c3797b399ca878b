// With small objects, an archive's speed is set by how many reads overlap, and by the CPU that each
// costs. The plain loop takes the same time for every object, so it is timed on a sample.
import { script } from '../harness/contenders.js';
import { memory, serverLoad, time } from '../report/metrics.js';
import { ratio } from '../report/targets.js';
import { SOURCE_BYTES } from '../server/sources.js';
import { formatCount, formatSize, KiB, scaled } from '../units.js';

// The longest run takes most of the time, and evens itself out.
export const runs = 1;

const MEMBER_BYTES = 512 + SOURCE_BYTES;
const membersOf = ({ bytes }) => (bytes - KiB) / MEMBER_BYTES;
const rate = {
  heading: 'Objects a second',
  of: (it) => membersOf(it) / it.seconds,
  format: formatCount,
  ratio: 'Speed',
};
const cpuEach = {
  heading: 'CPU ms an object',
  of: (it) => (1000 * it.cpuSeconds) / membersOf(it),
  format: (it) => it.toFixed(2),
};

export function tables(size) {
  function contender(id, name, file, fullCount) {
    const members = scaled(fullCount, size);
    const job = { members, bytes: members * MEMBER_BYTES + KiB };
    return { ...script(id, `${name}, ${formatCount(members)} objects`, file), job };
  }
  const some = contender('archive', 'Partwise', 'archive.js', 10_000);
  const many = contender('archive-many', 'Partwise', 'archive.js', 100_000);
  const loop = contender('tar-loop', 'GetObject, tar-stream and lib-storage', 'tar-loop.js', 500);
  return [
    {
      title: `An archive of objects of ${formatSize(SOURCE_BYTES)}, shaped link`,
      link: 'shaped',
      contenders: [some, many, loop],
      columns: [rate, time, cpuEach, memory, serverLoad],
      baseline: loop,
      targets: [
        { what: 'Speed against the plain loop', figure: ratio(rate, some, loop), atLeast: 20 },
        {
          what: 'Peak memory for ten times the objects',
          figure: ratio(memory, many, some),
          atMost: 1.2,
        },
        { what: 'Time for ten times the objects', figure: ratio(time, many, some), atMost: 11 },
      ],
    },
  ];
}
