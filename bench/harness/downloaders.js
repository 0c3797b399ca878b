// The commands that download one object, at their defaults. The job's `target` is 'file' or 'pipe'.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { DOWNLOADED } from './command.js';
import { aws as awsUploader, awsFlags, peer, rcloneFlags } from './uploaders.js';

const objectOf = ({ bytes }) => `downloads/${bytes}`;
const isPipe = ({ target }) => target === 'pipe';

export const get = peer('partwise', 'partwise', (job, { server }) => [
  ...['partwise', 'get', `s3://${objectOf(job)}`, isPipe(job) ? '-' : DOWNLOADED],
  ...['--endpoint-url', server.url],
]);

function awsArgv(job, setting) {
  const operands = [`s3://${objectOf(job)}`, isPipe(job) ? '-' : DOWNLOADED];
  return ['aws', 's3', 'cp', ...operands, ...awsFlags(job, setting)];
}

export const aws = peer('aws', awsUploader.name, awsArgv, { userAgent: awsUploader.userAgent });

export const s5cmd = peer('s5cmd', 's5cmd', (job, { server }) => [
  ...['s5cmd', '--endpoint-url', server.url, isPipe(job) ? 'cat' : 'cp', `s3://${objectOf(job)}`],
  ...(isPipe(job) ? [] : [DOWNLOADED]),
]);

function rcloneArgv(job, { server, env }) {
  if (!isPipe(job))
    return ['rclone', 'copyto', `:s3:${objectOf(job)}`, DOWNLOADED, ...rcloneFlags(server)];
  // Given the object's own address, `cat` lists its bucket, which our server cannot do.
  writeFileSync(join(env.HOME, 'names'), `${job.bytes}\n`);
  return [
    'rclone',
    'cat',
    ':s3:downloads',
    '--files-from',
    'names',
    '--no-traverse',
    ...rcloneFlags(server),
  ];
}

export const rclone = peer('rclone', 'rclone', rcloneArgv);
