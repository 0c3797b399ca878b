// Finds the programs that commands are made of. Each is `{ argv, version? }`.
import { execFileSync } from 'node:child_process';
import { cpSync, existsSync, mkdtempSync, renameSync, rmSync, symlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { tsImport } from 'tsx/esm/api';

/** The commit that start-up and tus are compared with. */
export const BASELINE = '858a567';

const root = fileURLToPath(new URL('../..', import.meta.url));
const git = (...args) => String(execFileSync('git', args, { cwd: root, stdio: 'pipe' })).trim();

/** The patterns also reject namesakes: version 1 of the AWS CLI, and Midnight Commander. */
const peers = {
  aws: { label: 'AWS CLI', spec: 'awscli=2.36.47', pattern: /aws-cli\/(2\S+)/ },
  s5cmd: { spec: 's5cmd=2.3.0', pattern: /v(\d\S+)/, versionArgument: 'version' },
  mc: { spec: 'minio-client=2025.08.13.08.35.41', pattern: /^mc version (\S+)/ },
  rclone: { spec: 'rclone=1.73.3', pattern: /rclone v?(\S+)/ },
  pigz: { spec: 'pigz=2.8', pattern: /pigz (\S+)/ },
  curl: { pattern: /curl (\S+)/ },
};

function inScratchFolder(action) {
  const folder = mkdtempSync(join(tmpdir(), 'partwise-bench-'));
  try {
    return action(folder);
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

function onPath(name) {
  const paths = (process.env.PATH ?? '').split(delimiter).map((it) => join(it, name));
  const path = paths.find(existsSync);
  if (!path) throw new Error(`${name} is not on the PATH.`);
  return path;
}

/** The program's path, or nothing if micromamba is absent or fails. */
async function fromCondaForge(spec, name) {
  const { install } = await tsImport('../../test/conformance/servers/process.ts', import.meta.url);
  try {
    return install(spec, name);
  } catch ({ cause }) {
    console.error(`micromamba did not install ${spec}, so the PATH is tried. ${cause.message}`);
    return undefined;
  }
}

async function peer(name) {
  const { label = name, spec, pattern, versionArgument = '--version' } = peers[name];
  const installed = spec && (await fromCondaForge(spec, name));
  const path = installed ?? onPath(name);
  const output = inScratchFolder((HOME) => {
    const env = {
      HOME,
      PATH: '/usr/bin:/bin',
      AWS_EC2_METADATA_DISABLED: 'true',
      MC_UPDATE: 'off',
    };
    return String(execFileSync(path, [versionArgument], { env, stdio: 'pipe' }));
  });
  const version = pattern.exec(output)?.[1];
  if (!version) throw new Error(`${path} is not ${spec ?? name}: ${output.split('\n')[0]}`);
  // conda-forge's builds of the Go programs call themselves development versions.
  return { argv: [path], version: `${label} ${installed ? spec.split('=')[1] : version}` };
}

/** That commit's `dist/`, built with its own script and today's dependencies unless it is cached. */
export function baselineBuild() {
  const cache = join(root, 'node_modules/.cache/bench', BASELINE);
  if (!existsSync(cache)) {
    console.error(`Building ${BASELINE}…`);
    inScratchFolder((cwd) => {
      git('archive', '--output', join(cwd, 'source.tar'), BASELINE);
      execFileSync('tar', ['-xf', 'source.tar'], { cwd });
      symlinkSync(join(root, 'node_modules'), join(cwd, 'node_modules'));
      execFileSync(process.execPath, ['scripts/build.js'], { cwd });
      for (const name of ['dist', 'package.json']) {
        cpSync(join(cwd, name), join(`${cache}.partial`, name), { recursive: true });
      }
      renameSync(`${cache}.partial`, cache);
    });
  }
  return join(cache, 'dist');
}

const others = {
  node: () => ({ argv: [process.execPath] }),
  partwise: () => ({ argv: [process.execPath, join(root, 'dist/cli.js')] }),
  baseline: () => ({ argv: [process.execPath, join(baselineBuild(), 'cli.js')] }),
  time: () => ({ argv: [onPath('time')] }),
};

const found = new Map();

/** A program, installed or built on first use. Rejects with the reason if it cannot be had. */
export function findProgram(name) {
  if (!found.has(name)) found.set(name, Promise.resolve(name).then(others[name] ?? peer));
  return found.get(name);
}
