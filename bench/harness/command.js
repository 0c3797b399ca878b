import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { KiB } from '../units.js';
import { runProcess } from './process.js';
import { findProgram } from './programs.js';
import { watchTreeMemory } from './tree-memory.js';

const quote = (word) => `'${String(word).replaceAll("'", `'\\''`)}'`;

/** The arguments that run each argument list with its output piped into the next. */
function piped(stages) {
  if (stages.length === 1) return stages[0];
  const line = stages.map((argv) => argv.map(quote).join(' ')).join(' | ');
  return ['bash', '--norc', '-o', 'pipefail', '-c', line];
}

/**
 * A contender of whole processes, measured from outside. `stagesFor(job, setting)` gives a pipeline
 * of argument lists, each led by one of `programs`, and may add to `setting.env`. If the job's source
 * is a pipe, `cat` feeds it, and stays out of the CPU time and the memory.
 */
export function command(id, name, programs, stagesFor) {
  async function prepare() {
    const versions = [];
    for (const it of ['time', ...programs]) versions.push((await findProgram(it)).version);
    return versions.filter(Boolean).join(', ') || undefined;
  }

  async function run(job, setting) {
    const resolve = async ([program, ...args]) => [...(await findProgram(program)).argv, ...args];
    const stages = await Promise.all(stagesFor(job, setting).map(resolve));
    const usage = join(setting.env.HOME, 'usage');
    const timed = await resolve([
      'time',
      '--format=%U %S %M',
      `--output=${usage}`,
      ...piped(stages),
    ]);
    const producer = job.source === 'pipe' ? [['cat', ...setting.inputs.pieces(job)]] : [];

    let stopWatching, treeBytes;
    const onSpawn = (pid) => (stopWatching = watchTreeMemory(pid));
    const startMs = performance.now();
    try {
      await runProcess(piped([...producer, timed]), { ...setting, onSpawn });
    } finally {
      treeBytes = stopWatching?.();
    }
    const seconds = (performance.now() - startMs) / 1000;
    const [user, system, largestKiB] = readFileSync(usage, 'utf8').split(' ').map(Number);
    const peakRssBytes = Math.max(treeBytes, largestKiB * KiB);
    return { seconds, cpuSeconds: user + system, peakRssBytes };
  }

  return { id, name, prepare, run };
}
