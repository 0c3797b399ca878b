// The bundled handlers in processes of their own, which like Lambda's share nothing but S3.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { build } from 'esbuild';
import { afterAll } from 'vitest';
import { toEnvironment } from '../../../../lambdas/settings.js';
import type { TestS3 } from '../../../support/s3.js';
import { createApi, type Reply } from './api.js';
import { createBuckets } from './deployment.js';

/** A call that a test holds stays held, however slow the machine: no timeout ends it. A batch
 * is one part, as in batches.ts. */
const bootstrap = `
  import { handler as ingest } from './lambdas/ingest/handler.ts';
  import { handler as sweep } from './lambdas/sweep/handler.ts';
  import { retryPolicy } from './lib/service/context.ts';
  import { flushPolicy } from './lib/service/uploads/flush.ts';
  flushPolicy.batchBytes = 8 * 2 ** 20;
  retryPolicy.stallTimeoutMs = 600_000;
  process.on('message', async ({ id, event }) => {
    const handler = event.routeKey ? ingest : sweep;
    process.send({ id, reply: await handler(event, { getRemainingTimeInMillis: () => 600_000 }) });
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

  const kills: (() => Promise<unknown>)[] = [];
  function start() {
    const child = fork(outfile, { env, execArgv: [], silent: true, serialization: 'advanced' });
    const output = Promise.all([text(child.stdout!), text(child.stderr!)]);
    const exited = once(child, 'exit').then(() => died);
    const answers: ((reply: Reply) => void)[] = [];
    child.on('message', ({ id, reply }) => answers[id](reply));
    const kill = () => (child.kill('SIGKILL'), exited);
    kills.push(kill);
    return {
      invoke(event: object): Promise<Reply> {
        child.send({ id: answers.length, event });
        return Promise.race([new Promise<Reply>((answer) => answers.push(answer)), exited]);
      },
      kill,
      /** Ends the instance, and gives the lines that it printed. */
      stop: async () => (child.disconnect(), (await output).join('').trim().split('\n')),
    };
  }

  afterAll(async () => {
    await Promise.all(kills.map((kill) => kill()));
    rmSync(directory, { recursive: true });
  });

  const idle = Array.from({ length: count }, start);
  const api = createApi(async (event) => {
    const instance = idle.shift() ?? start();
    const reply = await instance.invoke(event);
    idle.push(instance);
    return reply;
  });
  return { ...buckets, api, start };
}
