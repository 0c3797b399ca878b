// What a cold start pays before a handler's first line runs.
import { existsSync, readdirSync, statSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { command } from '../harness/command.js';
import { cpuTime, memory, time } from '../report/metrics.js';
import { formatCount, KiB } from '../units.js';

const folder = new URL('../../dist/handlers/', import.meta.url);

function handler(name) {
  const bundle = fileURLToPath(new URL(`${name}/index.mjs`, folder));
  const size = `${formatCount(statSync(bundle).size / KiB)} KiB`;
  return command(name, `${name}, ${size}`, ['node'], () => [['node', bundle]]);
}

export const tables = () => [
  {
    title: 'Starting Node and importing a handler',
    job: { bytes: 0 },
    contenders: existsSync(folder) ? readdirSync(folder).map(handler) : [],
    columns: [time, cpuTime, memory],
  },
];
