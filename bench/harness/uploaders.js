// The commands that store one object, or a folder. Each is at its defaults, but for what its job asks:
// `source` ('file', 'pipe', 'url' or 'folder'), `partBytes`, `expectedBytes` and `gzip`.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { MiB } from '../units.js';
import { command } from './command.js';
import { BASELINE } from './programs.js';

const TARGET = 'bench/object';
const MAX_PARTS = 10_000;

const flag = (name, value) => (value ? [name, value] : []);

/** The path or URL of the input. Nothing if it comes through a pipe. */
function inputOf(job, { inputs, server }) {
  if (job.source === 'url') return `${server.url}/downloads/${job.bytes}`;
  if (job.source === 'folder') return inputs.folder(job);
  return job.source === 'file' ? inputs.file(job) : undefined;
}

const recursive = ({ source }) => (source === 'folder' ? ['--recursive'] : []);

/** For a peer that takes no expected size: the smallest parts that would hold it. */
const partMiB = ({ partBytes, expectedBytes }) =>
  Math.ceil((partBytes ?? (expectedBytes ?? 0) / MAX_PARTS) / MiB);

const putArgv = (program, job, setting) => [
  ...[program, 'put', inputOf(job, setting) ?? '-', `s3://${TARGET}`],
  ...['--endpoint-url', setting.server.url],
  ...flag('--part-size', job.partBytes),
  ...flag('--expected-size', job.expectedBytes),
  ...(job.gzip ? ['--gzip'] : []),
  ...recursive(job),
];

export const put = command('partwise', 'partwise', ['partwise'], (job, setting) => [
  putArgv('partwise', job, setting),
]);

export const resumable = command('resume', 'partwise --resume', ['partwise'], (job, setting) => [
  [...putArgv('partwise', job, setting), '--resume'],
]);

export const staged = command('partwise', 'partwise --staging', ['partwise'], (job, setting) => {
  // No folder can exist here, so a part that went through disk would fail the run.
  setting.env.TMPDIR = '/dev/null/unusable';
  return [[...putArgv('partwise', job, setting), '--staging', 's3://bench/staging/']];
});

export const baseline = command('baseline', `commit ${BASELINE}`, ['baseline'], (job, setting) => [
  putArgv('baseline', job, setting),
]);

/** Chooses the AWS CLI's CRT client, and gives the flags that point it at our server. */
export function awsFlags(job, setting) {
  const { env, server } = setting;
  const partSize = job.partBytes ? `  multipart_chunksize = ${job.partBytes}\n` : '';
  env.AWS_CONFIG_FILE = join(env.HOME, 'aws-config');
  writeFileSync(
    env.AWS_CONFIG_FILE,
    `[default]\ns3 =\n  preferred_transfer_client = crt\n${partSize}`,
  );
  return ['--endpoint-url', server.url, '--ca-bundle', server.certificate];
}

function awsArgv(job, setting) {
  return [
    ...['aws', 's3', 'cp', inputOf(job, setting) ?? '-', `s3://${TARGET}`],
    ...awsFlags(job, setting),
    ...flag('--expected-size', job.expectedBytes),
    ...recursive(job),
  ];
}

function s5cmdArgv(job, setting) {
  const input = inputOf(job, setting);
  return [
    ...['s5cmd', '--endpoint-url', setting.server.url, input ? 'cp' : 'pipe'],
    ...flag('--part-size', partMiB(job)),
    ...(input ? [input] : []),
    `s3://${TARGET}${job.source === 'folder' ? '/' : ''}`,
  ];
}

// Its default parts for a pipe hold 5 TiB, so it needs no expected size.
function mcArgv(job, setting) {
  const { env, server } = setting;
  const keys = `${env.AWS_ACCESS_KEY_ID}:${env.AWS_SECRET_ACCESS_KEY}`;
  Object.assign(env, { MC_HOST_store: server.url.replace('//', `//${keys}@`), MC_UPDATE: 'off' });
  if (job.partBytes) env.MC_UPLOAD_MULTIPART_SIZE = `${partMiB(job)}MiB`;
  const input = inputOf(job, setting);
  return ['mc', ...(input ? ['cp', input] : ['pipe']), `store/${TARGET}`];
}

export const rcloneFlags = ({ url, certificate }) => [
  ...['--s3-endpoint', url, '--ca-cert', certificate],
  ...['--s3-provider', 'Other', '--s3-env-auth', '--s3-no-check-bucket'],
];

function rcloneArgv(job, setting) {
  const input = inputOf(job, setting);
  return [
    ...['rclone', { file: 'copyto', pipe: 'rcat', url: 'copyurl' }[job.source]],
    ...(input ? [input] : []),
    ...[`:s3:${TARGET}`, ...rcloneFlags(setting.server)],
    ...flag('--s3-chunk-size', partMiB(job) && `${partMiB(job)}M`),
  ];
}

export function peer(program, name, argvFor, extras) {
  const stagesFor = (job, setting) => [argvFor(job, setting)];
  return { ...command(program, name, [program], stagesFor), argvFor, ...extras };
}

// The CLI can fall back to its slower client without a word, so the server's view is checked.
export const aws = peer('aws', 'AWS CLI, CRT', awsArgv, { userAgent: /CRTS3NativeClient/ });
export const s5cmd = peer('s5cmd', 's5cmd', s5cmdArgv);
export const mc = peer('mc', 'mc', mcArgv);
export const rclone = peer('rclone', 'rclone', rcloneArgv);

/** A peer that reads the output of another program. */
function behind(program, argumentsFor, { id, name, argvFor, userAgent }) {
  const stagesFor = (job, setting) => [
    [program, ...argumentsFor(job, setting)],
    argvFor({ ...job, source: 'pipe' }, setting),
  ];
  return { ...command(id, `${program} | ${name}`, [program, id], stagesFor), userAgent };
}

const curlArguments = (job, setting) => [
  ...['--silent', '--show-error', '--fail', '--cacert', setting.server.certificate],
  inputOf(job, setting),
];

export const behindCurl = (uploader) => behind('curl', curlArguments, uploader);
export const behindPigz = (uploader) => behind('pigz', () => [], uploader);
