import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { floor, libStorage, partwise, tuned } from '../../bench/harness/contenders.js';
import { readOptions } from '../../bench/harness/options.js';
import { openResults } from '../../bench/harness/results.js';
import { loadSuites } from '../../bench/harness/suites.js';
import { toSvg } from '../../bench/report/chart.js';
import { toMarkdown } from '../../bench/report/markdown.js';
import { speed } from '../../bench/report/metrics.js';
import { judge, ratio, ratioAcross } from '../../bench/report/targets.js';
import { GiB, MiB } from '../../bench/units.js';

test('saved results merge by contender, and are kept apart by size and by work', () => {
  const directory = mkdtempSync(join(tmpdir(), 'partwise-results-'));
  onTestFinished(() => rmSync(directory, { recursive: true }));
  const table = { name: 'table', title: 'Work', contenders: [partwise, libStorage, floor] };
  const samplesIn = (results, of = table) => results.read(of).map(({ samples }) => samples);

  const results = openResults(directory);
  results.merge(table, [
    { id: partwise.id, samples: [1] },
    { id: libStorage.id, samples: [2] },
  ]);
  results.merge(table, [{ id: partwise.id, samples: [3] }]);

  expect(samplesIn(results)).toEqual([[3], [2], []]);
  expect(samplesIn(openResults(directory, MiB))).toEqual([[], [], []]);
  expect(samplesIn(results, { ...table, title: 'Other work' })).toEqual([[], [], []]);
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
    { ...row(floor, []), missing: 'No such program.' },
  ];
  const table = { title: 'A <b>', name: 'a', chart: speed, columns: [speed], baseline: libStorage };

  test('gives medians and their ratios, and names who was left out', () => {
    const markdown = toMarkdown({ table, rows });
    expect(markdown).toMatch(/\| Partwise +\| +400 \| 4\.00× \|/);
    expect(markdown).toContain('**Missing:** Bare TLS. No such program.');
  });

  test.each([
    [{ atLeast: 2 }, [libStorage, tuned], 'met'],
    [{ atLeast: 2.1 }, [libStorage, tuned], 'missed'],
    [{ atMost: 3.9 }, [libStorage], 'missed'],
    [{ atLeast: 1 }, [libStorage, floor], 'open, without Bare TLS'],
    [{ atLeast: 1 }, [floor], 'not measured'],
  ])('judges %o against the best of all the peers that it names', (bound, peers, verdict) => {
    const target = { what: 'Speed', figure: ratio(speed, partwise, ...peers), ...bound };
    expect(judge(target, { rows }).verdict).toBe(verdict);
  });

  test('judges against a contender of another table', () => {
    const target = { figure: ratioAcross(speed, partwise, 'other', floor), atMost: 0.6 };
    const rowsOf = (name) => ({ other: [row(floor, [800])] })[name];
    expect(judge(target, { rows, rowsOf })).toMatchObject({ measured: '0.50×', verdict: 'met' });
  });

  test('draws bars in proportion to speed, and keeps text as text', () => {
    const svg = toSvg([{ table, rows }]);
    const widths = [...svg.matchAll(/<rect x[^>]*width="(\d+)"/g)].map(([, it]) => Number(it));
    expect(widths).toEqual([200, 100, 50]);
    expect(svg).toMatch(/Bare TLS.*not installed/);
    expect(svg).not.toContain('<b>');
  });
});

test.each([
  [['lopback'], 'There is no suite or table "lopback"'],
  [['loopback', '--only', 'rclone'], 'There is no contender "rclone"'],
  [['--size', '1'], '"1" is no size'],
  [['--runs', '0'], '--runs takes a whole number'],
])('the options %j are refused', async (args, message) => {
  const suites = await loadSuites();
  expect(() => readOptions(args, suites)).toThrow(message);
});

test('tables are chosen by their own name or their suite, and long ones only on request', async () => {
  const suites = await loadSuites();
  const chosen = (...args) => readOptions(args, suites).tables;
  const names = (...args) => chosen(...args).map(({ name }) => name);
  expect(names('small', 'file-far')).toEqual(['file-far', 'small-uploads', 'start-up']);
  expect(chosen('gzip', '--size', '3GiB')).toMatchObject([{ job: { bytes: 3 * GiB } }]);
  expect(names()).not.toContain('huge-staging');
  expect(names('--all')).toContain('huge-staging');
  expect(names('--all')).toEqual([...new Set(names('--all'))]);
});
