import { readdirSync } from 'node:fs';
import { basename } from 'node:path';

/**
 * Every file in suites/ is a suite, named after it. It exports `tables(size)`, and may export
 * `runs` (its default number of rounds) and `onRequest` (it runs only when named). A table has:
 *
 * - `title`, and `chart` if it belongs in the chart;
 * - `link`: a name from server/link.js, by default `loopback`;
 * - `job`: `{ bytes, … }`, given to each contender, whose own `job` overrides it;
 * - `contenders`: see contenders.js;
 * - `columns`: from report/metrics.js, and `baseline`: the contender that ratios are taken against;
 * - `targets`: see report/targets.js.
 */
export async function loadSuites() {
  const folder = new URL('../suites/', import.meta.url);
  const load = async (file) => ({
    name: basename(file, '.js'),
    ...(await import(new URL(file, folder))),
  });
  return Promise.all(readdirSync(folder).map(load));
}
