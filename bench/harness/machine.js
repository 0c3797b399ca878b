import { spawnSync } from 'node:child_process';
import { createRequire } from 'node:module';
import { availableParallelism, cpus, loadavg, release, totalmem, type } from 'node:os';
import { GiB } from '../units.js';
import { findProgram } from './process.js';

function programVersion(name, label) {
  const path = findProgram(name);
  if (!path) return [];
  const env = { AWS_EC2_METADATA_DISABLED: 'true' };
  const { stdout } = spawnSync(path, ['--version'], { env, encoding: 'utf8' });
  return [`${label} ${/\d+\.\d+\.\d+/.exec(stdout) ?? 'of unknown version'}`];
}

/** What a reader needs to know of the machine and the peers, and how busy it was at the start. */
export function describeMachine() {
  const { version } = createRequire(import.meta.url)('@aws-sdk/lib-storage/package.json');
  return [
    `${availableParallelism()} cores of ${cpus()[0].model}`,
    `${Math.round(totalmem() / GiB)} GiB`,
    `${type()} ${release().split('-')[0]}`,
    `load ${loadavg()[0].toFixed(1)} at the start`,
    `Node ${process.versions.node}`,
    `lib-storage ${version}`,
    ...programVersion('rclone', 'rclone'),
    ...programVersion('aws', 'AWS CLI'),
  ].join(', ');
}
