import { expect, test } from 'vitest';
import { ProgressLine } from '../../../lib/cli/output/progress.js';
import { MiB } from '../../support/data.js';

/** The line after a report each second. */
function lineAfter(mibEachSecond, total?) {
  let nowMs = 0;
  let uploaded = 0;
  const line = new ProgressLine(() => nowMs);
  for (const mib of mibEachSecond) {
    nowMs += 1000;
    uploaded += mib * MiB;
    line.update({ read: uploaded + MiB, uploaded, total });
  }
  return `${line}`;
}

test('with a size, progress has a bar, the rate and the time left', () => {
  expect(lineAfter([10, 10], 80 * MiB)).toBe(
    '[#####---------------] 25% 20 MiB of 80 MiB, 10 MiB/s, 6s left',
  );
});

test('without a size, progress has the amounts and the rate', () => {
  expect(lineAfter([8, 8])).toBe('16 MiB stored, 17 MiB read, 8 MiB/s');
});

test('nothing is estimated before the first part is stored', () => {
  expect(lineAfter([0], 80 * MiB)).toBe('[--------------------] 0% 0 B of 80 MiB');
});

test('bytes on their way move the bar, the rate and the time left, before any is stored', () => {
  let nowMs = 0;
  const line = new ProgressLine(() => nowMs);
  const after = (uploaded, sending, total?) => {
    nowMs += 1000;
    line.update({ read: 20 * MiB, uploaded: uploaded * MiB, sending: sending * MiB, total });
    return `${line}`;
  };
  expect(after(0, 2)).toBe('0 B stored, 2 MiB on the way, 20 MiB read, 2 MiB/s');
  expect(after(1, 3, 20 * MiB)).toBe(
    '[#===----------------] 20% 4 MiB of 20 MiB, 2 MiB/s, 8s left',
  );
  // A retry takes bytes back, which is no negative speed.
  after(1, 0, 20 * MiB);
  expect(after(1, 4, 20 * MiB)).toContain('5 MiB of 20 MiB, 2 MiB/s');
  expect(after(1, 19, 20 * MiB)).toContain('=] 99% 20 MiB');
});

test('the rate forgets a burst, such as the parts that a resume skips', () => {
  expect(lineAfter([5000, ...Array(30).fill(2)])).toContain(', 2 MiB/s');
});
