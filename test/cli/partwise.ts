import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { afterAll, onTestFinished, vi } from 'vitest';
import { bundleCommand } from '../../scripts/bundle-command.js';
import { useS3 } from '../support/s3.js';

/** Bundles the command as the build does, where it can find no package. */
async function bundle() {
  const outdir = mkdtempSync(join(tmpdir(), 'partwise-cli-'));
  afterAll(() => rmSync(outdir, { recursive: true, force: true }));
  await bundleCommand(outdir);
  writeFileSync(join(outdir, 'package.json'), '{ "type": "module" }');
  chmodSync(join(outdir, 'cli.js'), 0o755);
  symlinkSync('cli.js', join(outdir, 'partwise'));
  return outdir;
}

/** Starts a process in a group of its own, as a shell starts a job. The test's end kills it. */
export function startJob(file: string, args: string[], env: NodeJS.ProcessEnv) {
  const child = spawn(file, args, { env, detached: true });
  const printed = { stdout: '', stderr: '' };
  child.stdout.setEncoding('utf8').on('data', (text) => (printed.stdout += text));
  child.stderr.setEncoding('utf8').on('data', (text) => (printed.stderr += text));
  child.stdin.on('error', () => {});

  let isOver = false;
  const done = once(child, 'close').then(([status]) => {
    isOver = true;
    return { status, ...printed };
  });
  /** Signals the whole group, as a terminal does. */
  const signal = (name: NodeJS.Signals) => void (isOver || process.kill(-child.pid!, name));
  onTestFinished(() => signal('SIGKILL'));
  return { child, printed, done, signal };
}

/** Waits for something that another process is about to do. */
export const until = (check: () => unknown) =>
  vi.waitUntil(check, { timeout: 45_000, interval: 10 });

/** The real command, bundled for this test file, and an embedded S3 that it is pointed at. */
export async function usePartwise(options?: Parameters<typeof useS3>[0]) {
  const [s3, directory] = await Promise.all([useS3(options), bundle()]);
  const env = {
    ...s3.env,
    PATH: directory + delimiter + s3.env.PATH,
    AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED: undefined,
  };
  const start = (args: string[], more = {}) => startJob('partwise', args, { ...env, ...more });
  return {
    s3,
    directory,
    start,
    /** The s3:// address of a key. */
    at: (key: string) => `s3://${s3.bucket}/${key}`,
    /** Runs it to its end, with this on standard input. */
    run(args: string[], input: string | Buffer = '', more = {}) {
      const { child, done } = start(args, more);
      child.stdin.end(input);
      return done;
    },
    /** Starts a bash script that has `partwise` on its path and `args` as $1, $2 and so on. */
    shell: (script: string, ...args: string[]) =>
      startJob('bash', ['--norc', '-c', script, 'bash', ...args], env),
  };
}
