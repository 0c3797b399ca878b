// Memory must follow the budget, and neither the length of the input nor its shape.
import { partwise, script } from '../harness/contenders.js';
import { memory, speed, time } from '../report/metrics.js';
import { ratio } from '../report/targets.js';
import { formatCount, formatSize, GiB, KiB, MiB, scaled } from '../units.js';

// The runs are long, and peak memory varies less than speed.
export const onRequest = true;
export const runs = 1;

/** Left alone, V8 enlarges its heap over a long run, though no more of it is alive. */
const FIXED_HEAP = ['--max-semi-space-size=4', '--max-old-space-size=32'];

function growth(size, name, title, link, nodeFlags) {
  const stream = (id, bytes) => ({ ...partwise, id, name: formatSize(bytes), job: { bytes } });
  const [short, long] = [stream('short', size), stream('long', 10 * size)];
  const what = `Peak memory at ${long.name} against ${short.name}`;
  return {
    name,
    title,
    link,
    job: { nodeFlags },
    contenders: [short, long],
    columns: [speed, memory],
    targets: [{ what, figure: ratio(memory, long, short), atMost: 1.1 }],
  };
}

function hardInputs(size) {
  const input = (id, count, name, job) => ({
    ...script(id, `${formatCount(count)} ${name}`, 'hard-inputs.js', { input: id }),
    job,
  });
  const characters = scaled(20_000_000, size);
  const [views, viewSize] = [scaled(2000, size), 100];
  const sizes = Array.from({ length: scaled(1000, size) }, (_, index) =>
    index % 20 === 0 ? 12 * MiB : 256 * KiB,
  );
  return {
    name: 'hard-inputs',
    title: 'Hard inputs',
    contenders: [
      input('characters', characters, 'single characters, written to the Writable', {
        bytes: characters,
      }),
      input('views', views, 'views of 100 bytes, each of its own 1 MiB buffer', {
        bytes: views * viewSize,
        viewSize,
      }),
      input('crowd', sizes.length, 'uploads (256 KiB; 1 in 20 is 12 MiB), 50 at once in 64 MiB', {
        bytes: sizes.reduce((sum, it) => sum + it),
        sizes,
        atOnce: 50,
      }),
    ],
    columns: [time, memory],
  };
}

export const tables = (size = GiB) => [
  growth(size, 'memory-loopback', 'A stream ten times as long, loopback', 'loopback'),
  growth(size, 'memory-shaped', 'The same on the shaped link, which fills the budget', 'shaped'),
  growth(
    size,
    'memory-fixed-heap',
    'The same on the shaped link, with a heap of fixed size',
    'shaped',
    FIXED_HEAP,
  ),
  hardInputs(size),
];
