import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { text } from 'node:stream/consumers';

/** All that a contender inherits: dummy keys, our server, and an empty folder as its home. */
export const environment = (server, home) => ({
  PATH: '/usr/bin:/bin',
  HOME: home,
  TMPDIR: home,
  NODE_EXTRA_CA_CERTS: server.certificate,
  SSL_CERT_FILE: server.certificate,
  AWS_ENDPOINT_URL: server.url,
  AWS_ACCESS_KEY_ID: 'bench-access-key',
  AWS_SECRET_ACCESS_KEY: 'bench-secret-key',
  AWS_REGION: 'us-east-1',
  AWS_EC2_METADATA_DISABLED: 'true',
  AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED: 'true',
});

/** Runs a program, and resolves with its output. It and its children outlive neither limit nor us. */
export async function runProcess([file, ...args], { env, timeoutMs, onSpawn }) {
  const stdio = ['ignore', 'pipe', 'pipe'];
  const child = spawn(file, args, { env, cwd: env.HOME, stdio, detached: true });
  onSpawn?.(child.pid);
  const kill = () => process.kill(-child.pid, 'SIGKILL');
  const deadline = setTimeout(kill, timeoutMs);
  process.on('exit', kill);
  try {
    const [[status, signal], output, errors] = await Promise.all([
      once(child, 'close'),
      text(child.stdout),
      text(child.stderr),
    ]);
    if (signal) throw new Error(`Ended by ${signal}; its limit was ${timeoutMs / 1000} s.`);
    if (status !== 0) throw new Error(`Exit status ${status}. ${errors.trim() || output.trim()}`);
    return output;
  } finally {
    clearTimeout(deadline);
    process.off('exit', kill);
  }
}
