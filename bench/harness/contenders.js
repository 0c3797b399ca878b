// A contender is `{ id, name, prepare?(), run(job, setting) }`. `prepare` resolves with its version,
// or rejects with what is missing. `run` resolves with what it cost. These are the libraries.
import { createRequire } from 'node:module';
import { fileURLToPath } from 'node:url';
import { MiB } from '../units.js';
import { runProcess } from './process.js';

const pathOf = (relative) => fileURLToPath(new URL(relative, import.meta.url));

/** A script in contenders/, which measures itself. `settings` are added to its job. */
export function script(id, name, file, settings = {}) {
  async function run(job, setting) {
    const input = job.source === 'file' ? { file: setting.inputs.file(job) } : {};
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

export const partwise = script('partwise', 'Partwise', 'partwise.js');

export const checkpointed = script('checkpoint', 'Partwise with a checkpoint', 'partwise.js', {
  checkpoint: 'checkpoint.json',
});

export const roomy = script('roomy', 'Partwise with 128 MiB', 'partwise.js', {
  maxMemory: 128 * MiB,
});

export const putObject = script('put-object', 'PutObject alone', 'put-object.js');

export const dropIn = script('drop-in', 'Partwise drop-in', 'upload-class.js', {
  module: pathOf('../../dist/lib-storage.js'),
});

function libStorageWith(id, name, options) {
  const module = '@aws-sdk/lib-storage';
  const { version } = createRequire(import.meta.url)(`${module}/package.json`);
  const prepare = async () => `lib-storage ${version}`;
  return { ...script(id, name, 'upload-class.js', { module, options }), prepare };
}

export const libStorage = libStorageWith('lib-storage', 'lib-storage');

export const tuned = libStorageWith('tuned', 'lib-storage, 8 × 8 MiB', {
  queueSize: 8,
  partSize: 8 * MiB,
});

export const floor = script('floor', 'Bare TLS', 'floor.js');
