import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { text } from 'node:stream/consumers';
import { S3Client } from '@aws-sdk/client-s3';
import { onTestFinished } from 'vitest';
import { bucketHelpers } from '../support/bucket.js';

/** No store is named, so `npm run dev` uses its embedded one. */
const ownStore = { ...process.env, AWS_ENDPOINT_URL_S3: '' };

/** Runs `npm run dev` until it is killed, or the running test ends. Rejects if it does not start. */
export async function startDev(directory: string, { port = 0, env = ownStore, flags = [] } = {}) {
  const args = ['--json', '--port', `${port}`, '--directory', directory, ...flags];
  const child = spawn('npm', ['run', 'dev', '--silent', '--ignore-scripts', '--', ...args], {
    env: { ...env, npm_config_update_notifier: 'false' },
    stdio: ['ignore', 'pipe', 'pipe'],
    detached: true,
  });
  const errors = text(child.stderr);
  let running = true;
  const closed = once(child, 'close').finally(() => (running = false));

  /** SIGKILL, for npm and all that it started. */
  async function kill() {
    if (running) process.kill(-child.pid, 'SIGKILL');
    await closed;
  }
  onTestFinished(kill);

  const [line] = await Promise.race([
    once(createInterface({ input: child.stdout }), 'line'),
    closed.then(async ([status]) => Promise.reject(new Error(`Exit ${status}: ${await errors}`))),
  ]);
  const ready: { api: string; s3: string; bucket: string } = JSON.parse(line);

  const client = new S3Client({ endpoint: ready.s3, forcePathStyle: true });
  onTestFinished(() => client.destroy());
  return {
    ...ready,
    port: Number(new URL(ready.api).port),
    kill,
    ...bucketHelpers(client, ready.bucket),
  };
}
