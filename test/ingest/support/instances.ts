// The bundled handlers in processes of their own, which like Lambda's share nothing but S3.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { build } from 'esbuild';
import { afterAll } from 'vitest';
import { toEnvironment } from '../../../lambdas/settings.js';
import type { TestS3 } from '../../support/s3.js';
import { createApi, type Reply } from './api.js';
import { createBuckets } from './deployment.js';

const bootstrap = `
  import { handler as ingest } from './lambdas/ingest/handler.ts';
  import { handler as sweep } from './lambdas/sweep/handler.ts';
  process.on('message', async (event) => {
    const handler = event.routeKey ? ingest : sweep;
    process.send(await handler(event, { getRemainingTimeInMillis: () => 50_000 }));
  });
  process.on('disconnect', () => process.exit());`;

/** The reply of a gateway whose function died. */
const died: Reply = { statusCode: 502, headers: {} };

/** For the top of a test file. `api` gives each request to the instance that has been idle longest. */
export async function useInstances(s3: TestS3, count: number) {
  const directory = mkdtempSync(join(tmpdir(), 'partwise-handlers-'));
  const outfile = join(directory, 'handlers.cjs');
  const stdin = { contents: bootstrap, resolveDir: process.cwd() };
  await build({ stdin, outfile, bundle: true, platform: 'node', mainFields: ['module', 'main'] });
  const buckets = await createBuckets(s3);
  const env = { ...s3.env, ...toEnvironment(buckets.names) };

  function start() {
    const child = fork(outfile, { env, execArgv: [], silent: true, serialization: 'advanced' });
    const output = Promise.all([text(child.stdout!), text(child.stderr!)]);
    const exited = once(child, 'exit').then(() => died);
    return {
      invoke(event: object): Promise<Reply> {
        child.send(event);
        return Promise.race([once(child, 'message').then(([reply]) => reply), exited]);
      },
      kill: () => (child.kill('SIGKILL'), exited),
      /** Ends the instance, and gives the lines that it printed. */
      stop: async () => (child.disconnect(), (await output).join('').trim().split('\n')),
    };
  }

  const idle = Array.from({ length: count }, start);
  const busy = new Set<ReturnType<typeof start>>();
  const killBusy = () => Promise.all([...busy].map((it) => it.kill()));
  afterAll(async () => {
    await Promise.all([killBusy(), ...idle.map((it) => it.kill())]);
    rmSync(directory, { recursive: true });
  });

  const api = createApi(async (event) => {
    const instance = idle.shift() ?? start();
    busy.add(instance);
    const reply = await instance.invoke(event);
    busy.delete(instance);
    idle.push(reply === died ? start() : instance);
    return reply;
  });
  return { ...buckets, api, killBusy, start };
}
