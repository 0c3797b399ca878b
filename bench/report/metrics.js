// A metric is a column: its heading, how to get it from one sample, and how to print it.
// One with a `ratio` heading gets a second column, against the table's baseline.
import { formatCount, GiB, MiB } from '../units.js';

const metric = (heading, digits, of, ratio) => ({
  heading,
  of,
  ratio,
  format: (value) => (digits === 0 ? formatCount(value) : value.toFixed(digits)),
});

export const speed = metric('MiB/s', 0, (it) => it.bytes / MiB / it.seconds, 'Speed');
export const preciseSpeed = metric('MiB/s', 1, speed.of, 'Speed');
export const cpu = metric('CPU s/GiB', 2, (it) => it.cpuSeconds / (it.bytes / GiB), 'CPU');
export const memory = metric('Peak RSS, MiB', 0, (it) => it.peakRssBytes / MiB, 'Memory');
export const time = metric('Seconds', 2, (it) => it.seconds, 'Time');
export const briefTime = metric('ms', 0, (it) => 1000 * it.seconds, 'Time');
export const cpuTime = metric('CPU seconds', 2, (it) => it.cpuSeconds);
export const p99Delay = metric('Loop delay p99, ms', 1, (it) => it.p99DelayMs);
export const maxDelay = metric('Longest, ms', 1, (it) => it.maxDelayMs);
export const connections = metric('Connections', 0, (it) => it.connections);
export const parts = metric('Parts', 0, (it) => it.parts);
export const copies = metric('Copies', 0, (it) => it.copies);
export const outputSize = metric('Output, MiB', 2, (it) => it.storedBytes / MiB);

/** Near 100, the server set the pace, and the row understates its contender's speed. */
export const serverLoad = metric(
  'Server busy, %',
  0,
  (it) => (100 * it.serverCpuSeconds) / it.seconds,
);

/** The median of a metric over a contender's samples; NaN where it has none. */
export function median(rows, contender, { of }) {
  const samples = rows.find(({ id }) => id === contender.id)?.samples ?? [];
  const sorted = samples.map(of).sort((a, b) => a - b);
  const middle = (sorted.length - 1) / 2;
  return (sorted[Math.floor(middle)] + sorted[Math.ceil(middle)]) / 2;
}
