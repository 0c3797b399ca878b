import { afterAll, describe, expect, test } from 'vitest';
import { floor, libStorage, partwise, script, tuned } from '../../bench/harness/contenders.js';
import { readOptions } from '../../bench/harness/options.js';
import { race } from '../../bench/harness/race.js';
import { startRig } from '../../bench/harness/rig.js';
import { loadSuites } from '../../bench/harness/suites.js';
import { toSvg } from '../../bench/report/chart.js';
import { toMarkdown } from '../../bench/report/markdown.js';
import { speed } from '../../bench/report/metrics.js';
import { judge, ratio } from '../../bench/report/targets.js';
import { MiB } from '../../bench/units.js';

describe('a race', async () => {
  const rig = await startRig();
  afterAll(rig.close);
  const once = { runs: 1, log: () => {} };

  test('counts the payload of a multipart upload, and not its XML', async () => {
    const table = { link: 'shaped', job: { bytes: 6 * MiB }, contenders: [libStorage] };
    const [row] = await race(rig, table, once);
    expect(row).toMatchObject({ samples: [{ bytes: 6 * MiB, parts: 2 }] });
  });

  test('fails a contender that sends a byte too few, and goes on with the others', async () => {
    const short = script('short', 'Short', 'floor.js', { bytes: 999 });
    const rows = await race(rig, { job: { bytes: 1000 }, contenders: [short, floor] }, once);
    expect(rows).toMatchObject([
      { samples: [], failure: 'Of 1000 bytes, the server got 999 and stored 999.' },
      { samples: [{ bytes: 1000 }] },
    ]);
  });
});

describe('a report', () => {
  const row = ({ id, name }, speeds) => ({
    id,
    name,
    samples: speeds.map((it) => ({ bytes: it * MiB, seconds: 1 })),
  });
  const rows = [
    row(partwise, [900, 10, 400]),
    row(libStorage, [90, 110]),
    row(tuned, [200]),
    { ...row(floor, []), missing: 'a program' },
  ];
  const table = { title: 'A <b>', columns: [speed], baseline: libStorage };

  test('gives medians and their ratios, and names who was left out', () => {
    const markdown = toMarkdown(table, rows);
    expect(markdown).toMatch(/\| Partwise +\| +400 \| 4\.00× \|/);
    expect(markdown).toContain('Left out: Bare TLS, for want of a program.');
  });

  test.each([
    [{ atLeast: 2 }, [libStorage, tuned], 'met'],
    [{ atLeast: 2.1 }, [libStorage, tuned], '**missed**'],
    [{ atMost: 3.9 }, [libStorage], '**missed**'],
    [{ atLeast: 1 }, [libStorage, floor], 'not measured'],
  ])('judges %o against the best of all the peers that it names', (bound, peers, verdict) => {
    const target = { what: 'Speed', figure: ratio(speed, partwise, ...peers), ...bound };
    expect(judge(target, rows).at(-1)).toBe(verdict);
  });

  test('draws bars in proportion to speed, and keeps text as text', () => {
    const svg = toSvg([{ table, rows }]);
    const widths = [...svg.matchAll(/<rect x[^>]*width="(\d+)"/g)].map(([, it]) => Number(it));
    expect(widths).toEqual([200, 100, 50]);
    expect(svg).not.toContain('<b>');
  });
});

test.each([
  [['lopback'], 'There is no suite "lopback"'],
  [['loopback', '--only', 'rclone'], 'There is no contender "rclone"'],
  [['--size', '1'], '"1" is no size'],
  [['--runs', '0'], '--runs takes a whole number'],
])('the options %j are refused', async (args, message) => {
  const suites = await loadSuites();
  expect(() => readOptions(args, suites)).toThrow(message);
});
