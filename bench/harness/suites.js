import { readdirSync } from 'node:fs';
import { basename } from 'node:path';

const DEFAULT_RUNS = 3;

/**
 * Every file in suites/ is a suite, named after it. It exports `tables(size)`, where `size` is
 * undefined unless `--size` was given. It may export `runs` (its default number of rounds) and
 * `onRequest` (it runs only when named). A table has:
 *
 * - `name`, if its suite has several, `title`, and `runs` if they are not its suite's;
 * - `link`: a name from server/link.js, by default `loopback`;
 * - `job`: `{ bytes, … }`, given to each contender, whose own `job` and `runs` override the table's;
 * - `contenders`: see contenders.js;
 * - `columns`: from report/metrics.js, and `baseline`: the contender that ratios are taken against;
 * - `targets`: see report/targets.js;
 * - `chart`: the metric to draw, if it belongs in the chart, where its first target is the caption.
 *
 * Resolves with a function that gives the tables of all suites for a size.
 */
export async function loadSuites() {
  const folder = new URL('../suites/', import.meta.url);
  const load = async (file) => ({
    suite: basename(file, '.js'),
    ...(await import(new URL(file, folder))),
  });
  const suites = await Promise.all(readdirSync(folder).map(load));
  return (size) =>
    suites.flatMap(({ suite, tables, runs = DEFAULT_RUNS, onRequest }) =>
      tables(size).map((table) => ({ suite, name: suite, runs, onRequest, ...table })),
    );
}
