// A contender is `{ id, name, missing?, run(job, setting) }`; `run` resolves with what it cost.
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { KiB, MiB } from '../units.js';
import { findProgram, runProcess } from './process.js';

const pathOf = (relative) => fileURLToPath(new URL(relative, import.meta.url));
const dropInPath = pathOf('../../dist/lib-storage.js');
const target = 'bench/object';

/** The built command, as the start of an argument list. */
export const cli = [process.execPath, pathOf('../../dist/cli.js')];

/** A script in contenders/, which measures itself. `settings` are added to its job. */
export function script(id, name, file, settings = {}) {
  async function run(job, setting) {
    const input = job.fromFile ? { file: setting.inputFile(job.bytes) } : {};
    const argument = JSON.stringify({ ...job, ...input, ...settings });
    const argv = [
      process.execPath,
      ...(job.nodeFlags ?? []),
      pathOf(`../contenders/${file}`),
      argument,
    ];
    return JSON.parse(await runProcess(argv, setting));
  }
  return { id, name, run };
}

/** A whole process at the end of a pipe, measured from outside. The producer's CPU is left out. */
export function command(id, name, argvFor, program) {
  async function run(job, setting) {
    const usage = join(setting.env.HOME, 'usage');
    const pipeline = ['sh', '-c', 'cat "$0" | "$@"', setting.inputFile(job.bytes)];
    const timed = [findProgram('time'), '--format=%U %S %M', `--output=${usage}`];
    const startMs = performance.now();
    await runProcess([...pipeline, ...timed, ...argvFor(setting.server)], setting);
    const seconds = (performance.now() - startMs) / 1000;
    const [user, system, peakKiB] = readFileSync(usage, 'utf8').split(' ').map(Number);
    return { seconds, cpuSeconds: user + system, peakRssBytes: peakKiB * KiB };
  }
  return { id, name, run, missing: ['time', program].find((it) => it && !findProgram(it)) };
}

export const partwise = script('partwise', 'Partwise', 'partwise.js');

export const checkpointed = script('checkpoint', 'Partwise with a checkpoint', 'partwise.js', {
  checkpoint: 'checkpoint.json',
});

export const roomy = script('roomy', 'Partwise with 128 MiB', 'partwise.js', {
  maxMemory: 128 * MiB,
});

export const putObject = script('put-object', 'PutObject alone', 'put-object.js');

export const dropIn = {
  ...script('drop-in', 'Partwise drop-in', 'upload-class.js', { module: dropInPath }),
  missing: existsSync(dropInPath) ? undefined : 'dist/lib-storage.js',
};

export const libStorage = script('lib-storage', 'lib-storage', 'upload-class.js', {
  module: '@aws-sdk/lib-storage',
});

export const tuned = script('tuned', 'lib-storage, 8 × 8 MiB', 'upload-class.js', {
  module: '@aws-sdk/lib-storage',
  options: { queueSize: 8, partSize: 8 * MiB },
});

export const floor = script('floor', 'Bare TLS', 'floor.js');

const putArgv = ({ url }) => [...cli, 'put', `s3://${target}`, '--endpoint-url', url];
export const put = command('put', 'partwise put', putArgv);

const rcloneArgv = ({ url, certificate }) => [
  ...['rclone', 'rcat', `:s3:${target}`, '--s3-endpoint', url, '--ca-cert', certificate],
  ...['--s3-provider', 'Other', '--s3-env-auth', '--s3-no-check-bucket'],
];
export const rclone = command('rclone', 'rclone rcat', rcloneArgv, 'rclone');

const awsArgv = ({ url, certificate }) => [
  ...['aws', 's3', 'cp', '-', `s3://${target}`],
  ...['--endpoint-url', url, '--ca-bundle', certificate],
];
export const aws = command('aws', 'aws s3 cp', awsArgv, 'aws');
