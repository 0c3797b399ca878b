// Checks the synthesised templates against what the bundled handlers really do.
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { routes } from '../../lib/protocol/routes.js';
import { needsOf } from './needs.js';
import { grantsOf, only, propertiesOf, resolved, useCdk } from './synth.js';
import { tour } from './tour.js';

const { ingestion, monitoring } = useCdk().synth();
const alarms = propertiesOf(monitoring, 'AWS::CloudWatch::Alarm');

let seen: Awaited<ReturnType<typeof tour>>;
beforeAll(async () => {
  const directory = mkdtempSync(join(tmpdir(), 'partwise-tour-'));
  try {
    seen = await tour(directory);
  } finally {
    rmSync(directory, { recursive: true, force: true });
  }
}, 120_000);

/** Grants that no call shows, each with its reason. */
const implied = {
  ingest: {
    's3:ListBucket arn:aws:s3:::data': 'Without it, HeadObject on a free key is a 403, not a 404.',
  },
  sweep: {},
};

test('the tour used every route', () => {
  expect(seen.routes).toEqual(new Set(routes.map(({ method, path }) => `${method} ${path}`)));
});

describe.each([
  ['ingest', 'Ingest'],
  ['sweep', 'Sweeper'],
] as const)("the %s function's role", (name, construct) => {
  const granted = grantsOf(ingestion, construct).filter((it) => !/^(logs|states):/.test(it));
  const needed = () => [...new Set(seen[name].flatMap(needsOf))];

  test('allows every S3 call that the function made', () => {
    expect(needed().filter((it) => !granted.includes(it))).toEqual([]);
  });

  test('allows nothing else, but for what those calls imply', () => {
    expect(granted.filter((it) => !needed().includes(it))).toEqual(Object.keys(implied[name]));
  });
});

/** Each metric that was printed, as CloudWatch would identify it. */
const emitted = () =>
  seen.records.flatMap((record) =>
    record._aws.CloudWatchMetrics.flatMap(({ Namespace, Dimensions, Metrics }) =>
      Dimensions.flatMap((names) =>
        Metrics.map(({ Name }) => [Namespace, Name, ...names.flatMap((it) => [it, record[it]])]),
      ),
    ),
  );

const isCustom = ([namespace]) => !namespace.startsWith('AWS/');

test('every custom metric under an alarm is emitted, with that namespace and dimension', () => {
  const watched = Object.values(alarms)
    .flatMap((alarm) => alarm.Metrics?.flatMap((it) => it.MetricStat?.Metric ?? []) ?? alarm)
    .map(({ Namespace, MetricName, Dimensions }) => [
      Namespace,
      MetricName,
      ...Dimensions.flatMap(({ Name, Value }) => [Name, resolved(Value)]),
    ])
    .filter(isCustom);
  expect(watched).not.toEqual([]);
  for (const metric of watched) expect(emitted()).toContainEqual(metric);
});

test('the dashboard shows exactly the custom metrics that are emitted', () => {
  const body = resolved(only(monitoring, 'AWS::CloudWatch::Dashboard').DashboardBody);
  const shown = [...body.matchAll(/\["(Partwise)","(\w+)","(\w+)","(\w+)"/g)];
  const names = (metrics) => new Set(metrics.map((it) => it.join(' ')));
  expect(names(shown.map((it) => it.slice(1)))).toEqual(names(emitted()));
});

test('bytes that a sweep could not remove cross the threshold of their alarm, until one can', () => {
  const { Threshold } = only(monitoring, 'AWS::CloudWatch::Alarm', 'StaleBytes');
  const reported = seen.records.flatMap((it) => it.StaleBytes ?? []);
  expect(reported.map((it) => it > Threshold)).toEqual([true, false]);
});

test('every alarm has a description, and a row in the manual', () => {
  const manual = readFileSync('docs/service/alarms.md', 'utf8');
  const rows = [...manual.matchAll(/^\| `(\w+)`/gm)].map(([, name]) => name);
  const names = Object.keys(alarms).map((id) => /^Monitoring(\w+)[\dA-F]{8}$/.exec(id)[1]);
  expect(rows).toEqual(names);
  for (const alarm of Object.values(alarms)) expect(alarm.AlarmDescription).toMatch(/\. .+\.$/);
});
