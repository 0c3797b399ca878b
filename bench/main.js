/**
 * `npm run bench`: the built package beside its peers. Markdown goes to standard output, progress
 * to standard error, and every sample to .reports/bench/. It needs Linux, openssl and GNU time.
 *
 * The method. A TLS server in its own process discards the bodies and counts their bytes; a run
 * whose count is wrong fails. Every run is a fresh process with a minimal environment and no
 * loader, and contenders take turns. All send the same incompressible bytes, at their default
 * settings, checksums included, unless their name says otherwise. Libraries read 64 KiB chunks of
 * undeclared length, through the same untuned client, and are timed from the call to its result.
 * Commands read a pipe from `cat`, and are timed from start to exit. CPU time is user and system
 * time of all threads. Figures are medians, and ratios are ratios of medians.
 *
 * The shaped link is made by delays in the server: it has no packet loss and no slow start.
 */
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { floor } from './harness/contenders.js';
import { describeMachine } from './harness/machine.js';
import { readOptions, usage } from './harness/options.js';
import { race } from './harness/race.js';
import { startRig } from './harness/rig.js';
import { loadSuites } from './harness/suites.js';
import { toSvg } from './report/chart.js';
import { toMarkdown } from './report/markdown.js';
import { formatSize, GiB, MiB, scaled } from './units.js';

const DEFAULT_RUNS = 3;

function save(path, text) {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, text);
  console.error(`Wrote ${path}`);
}

/** The name tells the options, so that a trial never replaces the results of a full run. */
function reportPath(suite, { size, only = [] }) {
  const name = [suite.name, formatSize(size).replace(' ', ''), ...only].join('-');
  return `.reports/bench/${name}.json`;
}

async function startRunner(options) {
  const machine = describeMachine();
  const rig = await startRig();
  process.on('exit', rig.close);
  // A cold server is less than half as fast, which the first contender would pay for.
  await rig.run(floor, { bytes: scaled(512 * MiB, options.size) });
  return async (suite) => {
    const runs = options.runs ?? suite.runs ?? DEFAULT_RUNS;
    const report = { version: 1, date: new Date().toISOString(), machine, tables: [] };
    for (const table of suite.tables(options.size)) {
      console.error(table.title);
      const rows = await race(rig, table, { runs, only: options.only, log: console.error });
      report.tables.push({ title: table.title, rows });
    }
    save(reportPath(suite, options), JSON.stringify(report, null, 2));
  };
}

async function bench(options) {
  const run = options.saved ? undefined : await startRunner(options);
  const machines = new Set();
  const results = [];
  for (const suite of options.suites) {
    await run?.(suite);
    const report = JSON.parse(readFileSync(reportPath(suite, options), 'utf8'));
    machines.add(report.machine);
    for (const table of suite.tables(options.size)) {
      const rows = report.tables.find(({ title }) => title === table.title)?.rows;
      if (!rows?.length) continue;
      console.log(`${toMarkdown(table, rows)}\n`);
      results.push({ table, rows });
    }
  }
  for (const machine of machines) console.log(`Measured on ${machine}.`);
  if (options.size < GiB) console.log('This was a trial: the targets are set for 1 GiB or more.');

  const charted = results.filter(({ table }) => table.chart);
  if (options.chart && !charted.length) throw new Error('None of these suites is in the chart.');
  if (options.chart) save('docs/reference/benchmark.svg', toSvg(charted));
  return results.every(({ rows }) => rows.every(({ failure }) => !failure));
}

// Exit handlers end the contender and the server, and remove the scratch folder.
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(130));

try {
  const everyRunHeld = await bench(readOptions(process.argv.slice(2), await loadSuites()));
  process.exit(everyRunHeld ? 0 : 1);
} catch (error) {
  console.error(`${error.message}\n\n${usage}`);
  process.exit(2);
}
