import { parseArgs } from 'node:util';
import { parseSize } from '../units.js';

const options = {
  size: { type: 'string', default: '1GiB' },
  runs: { type: 'string' },
  only: { type: 'string' },
  saved: { type: 'boolean' },
  chart: { type: 'boolean' },
};

export const usage = `Usage: npm run bench -- [SUITE…] [--size 1GiB] [--runs N] [--only CONTENDER,…]
  --saved  run nothing, and report the last results saved under the same options
  --chart  also draw docs/reference/benchmark.svg`;

function checkNames(kind, names, known) {
  const unknown = names.find((name) => !known.includes(name));
  if (unknown === undefined) return;
  throw new Error(`There is no ${kind} "${unknown}". Choose from: ${known.join(', ')}.`);
}

/** Reads the command line, and picks from `allSuites`. Throws for what makes no sense. */
export function readOptions(args, allSuites) {
  const { values, positionals } = parseArgs({ args, options, allowPositionals: true });
  const size = parseSize(values.size);
  if (values.runs !== undefined && !/^[1-9]\d*$/.test(values.runs)) {
    throw new Error('--runs takes a whole number, at least 1.');
  }

  const names = allSuites.map(({ name }) => name);
  checkNames('suite', positionals, names);
  const suites = positionals.length
    ? positionals.map((name) => allSuites[names.indexOf(name)])
    : allSuites.filter(({ onRequest }) => !onRequest);

  const only = values.only?.split(',');
  const contenders = suites.flatMap((it) => it.tables(size)).flatMap((it) => it.contenders);
  checkNames('contender', only ?? [], [...new Set(contenders.map(({ id }) => id))]);

  return { ...values, suites, size, only, runs: values.runs && Number(values.runs) };
}
