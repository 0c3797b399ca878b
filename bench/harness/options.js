import { parseArgs } from 'node:util';
import { parseSize } from '../units.js';

const options = {
  size: { type: 'string' },
  runs: { type: 'string' },
  only: { type: 'string' },
  all: { type: 'boolean' },
  saved: { type: 'boolean' },
  chart: { type: 'boolean' },
};

export const usage = `Usage: npm run bench -- [SUITE|TABLE…] [--size SIZE] [--runs N] [--only CONTENDER,…]
  --all    include the long suites
  --saved  run nothing, and report the results saved for this size
  --chart  also draw docs/reference/benchmark.svg from the saved results`;

function checkNames(kind, names, known) {
  const unknown = names.find((name) => !known.includes(name));
  if (unknown === undefined) return;
  throw new Error(
    `There is no ${kind} "${unknown}". Choose from: ${[...new Set(known)].join(', ')}.`,
  );
}

/** Reads the command line, and picks from `tablesFor(size)`. Throws for what makes no sense. */
export function readOptions(args, tablesFor) {
  const { values, positionals } = parseArgs({ args, options, allowPositionals: true });
  const size = values.size === undefined ? undefined : parseSize(values.size);
  if (values.runs !== undefined && !/^[1-9]\d*$/.test(values.runs)) {
    throw new Error('--runs takes a whole number, at least 1.');
  }

  const allTables = tablesFor(size);
  const namesOf = ({ suite, name }) => [suite, name];
  checkNames('suite or table', positionals, allTables.flatMap(namesOf));
  const chosen = allTables.filter((table) =>
    positionals.length
      ? namesOf(table).some((it) => positionals.includes(it))
      : values.all || !table.onRequest,
  );

  const only = values.only?.split(',');
  const idsOf = ({ contenders }) => contenders.map(({ id }) => id);
  checkNames('contender', only ?? [], chosen.flatMap(idsOf));
  const tables = chosen.filter((table) => !only || idsOf(table).some((id) => only.includes(id)));

  return { ...values, allTables, tables, size, only, runs: values.runs && Number(values.runs) };
}
