// `npm run bench`: the built package beside its peers. Markdown goes to standard output, progress to
// standard error, and every sample to .reports/bench/. docs/contributing/benchmark.md has the method.
import { writeFileSync } from 'node:fs';
import { loadavg } from 'node:os';
import { floor } from './harness/contenders.js';
import { describeMachine } from './harness/machine.js';
import { readOptions, usage } from './harness/options.js';
import { race } from './harness/race.js';
import { openResults } from './harness/results.js';
import { startRig } from './harness/rig.js';
import { loadSuites } from './harness/suites.js';
import { toSvg } from './report/chart.js';
import { toReport } from './report/markdown.js';
import { MiB, scaled } from './units.js';

const CHART = 'docs/reference/benchmark.svg';

/** Runs the chosen tables, saving each as it ends. Resolves with whether every contender ran well. */
async function measure({ tables, size, runs, only }, saved) {
  const machine = describeMachine();
  const rig = await startRig();
  process.on('exit', rig.close);
  // A cold server is less than half as fast, which the first contender would pay for.
  await rig.run(floor, { bytes: scaled(512 * MiB, size) });
  let everyRunHeld = true;
  for (const table of tables) {
    console.error(`${table.name}: ${table.title}`);
    const conditions = { date: new Date().toISOString(), machine, load: loadavg()[0] };
    const rows = await race(rig, table, { runs, only, log: console.error });
    saved.merge(
      table,
      rows.map((row) => ({ ...row, ...conditions })),
    );
    everyRunHeld &&= rows.every(({ samples }) => samples.length);
  }
  return everyRunHeld;
}

async function bench(options) {
  const { tables, allTables, size } = options;
  const saved = openResults('.reports/bench', size);
  const everyRunHeld = options.saved || (await measure(options, saved));

  const rowsOf = (name) => saved.read(allTables.find((table) => table.name === name));
  const resultOf = (table) => ({ table, rows: saved.read(table), rowsOf });
  console.log(toReport(tables.map(resultOf)));
  if (size) console.log('\nThis was a trial: the targets are set for the default sizes.');

  if (options.chart) {
    const charted = allTables.filter(({ chart }) => chart).map(resultOf);
    if (!charted.some(({ rows }) => rows.some(({ samples }) => samples.length))) {
      throw new Error('There are no saved results to draw.');
    }
    writeFileSync(CHART, toSvg(charted));
    console.error(`Wrote ${CHART}`);
  }
  return everyRunHeld;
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
