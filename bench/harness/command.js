import { readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { KiB } from '../units.js';
import { runProcess } from './process.js';
import { findProgram } from './programs.js';
import { watchTreeMemory } from './tree-memory.js';

/** In the contender's home, which is also where it runs. */
export const DOWNLOADED = 'downloaded';

const quote = (word) => `'${String(word).replaceAll("'", `'\\''`)}'`;

/** The arguments that run each argument list with its output piped into the next. */
function piped(stages) {
  if (stages.length === 1) return stages[0];
  const line = stages.map((argv) => argv.map(quote).join(' ')).join(' | ');
  return ['bash', '--norc', '-o', 'pipefail', '-c', line];
}

/** Throws unless the job's target got its input. `output` is what the pipeline printed. */
async function checkDownload(job, setting, output) {
  const sumOf = (paths) => runProcess(piped([['cat', ...paths], ['cksum']]), setting);
  const found = job.target === 'pipe' ? output : await sumOf([DOWNLOADED]);
  // Or the kernel would write it back during the next contender's run.
  rmSync(join(setting.env.HOME, DOWNLOADED), { force: true });
  const wanted = await sumOf(setting.inputs.pieces(job));
  if (found !== wanted)
    throw new Error(`cksum gives ${found.trim()}, and for the input ${wanted.trim()}.`);
}

/**
 * A contender of whole processes, measured from outside. `stagesFor(job, setting)` gives a pipeline
 * of argument lists, each led by one of `programs`, and may add to `setting.env`. If the job's source
 * is a pipe, `cat` feeds it, and stays out of the CPU time and the memory. So does the `cksum` that
 * reads a download: the job's `target` is 'pipe', or 'file' for one at `DOWNLOADED`.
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

    const consumer = job.target === 'pipe' ? [['cksum']] : [];

    let stopWatching, treeBytes, output;
    const onSpawn = (pid) => (stopWatching = watchTreeMemory(pid));
    const startMs = performance.now();
    try {
      output = await runProcess(piped([...producer, timed, ...consumer]), { ...setting, onSpawn });
    } finally {
      treeBytes = stopWatching?.();
    }
    const seconds = (performance.now() - startMs) / 1000;
    if (job.target) await checkDownload(job, setting, output);
    const [user, system, largestKiB] = readFileSync(usage, 'utf8').split(' ').map(Number);
    const peakRssBytes = Math.max(treeBytes, largestKiB * KiB);
    return { seconds, cpuSeconds: user + system, peakRssBytes };
  }

  return { id, name, prepare, run };
}
