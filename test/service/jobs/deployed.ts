// Jobs as `npm run dev` runs them: the gateway, the interpreter and the bundled handlers.
import { mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { S3Client } from '@aws-sdk/client-s3';
import { afterAll, afterEach, expect, vi } from 'vitest';
import { startDeployment } from '../../../dev/deployment.js';
import { startLocalS3 } from '../../../dev/s3/server.js';
import { bucketHelpers } from '../../support/bucket.js';
import { createTraffic } from '../../support/network/traffic.js';

/** The prefix of the one caller. */
export const owner = 'uploads/user/ada/';

const patiently = { timeout: 1_800_000, interval: 300 };

/** Waits until `check` passes, or the test's time is up. */
export const until = (check) => vi.waitFor(check, patiently);

/** A deployment for this test file, whose workers have `workerSeconds` for each invocation. */
export async function useDeployment(workerSeconds: number, { maxWorkers, fillStore } = {}) {
  const directory = mkdtempSync(join(tmpdir(), 'partwise-jobs-'));
  const store = join(directory, 's3');
  mkdirSync(store);
  fillStore?.(store);
  const { intercept, inject, requests } = createTraffic();
  const calls = { ingest: [], 'import-url': [], archive: [] };
  const s3 = await startLocalS3({
    directory: store,
    buckets: ['data', 'work'],
    intercept(request, proceed) {
      const { operation, bucket, key, headers } = request;
      if (headers.authorization?.includes('observer')) return proceed();
      const name = /\bapp\/(import-url|archive)/.exec(headers['user-agent'])?.[1] ?? 'ingest';
      calls[name].push({ operation, bucket, key, headers });
      return intercept(request, proceed);
    },
  });
  const credentials = { accessKeyId: 'observer', secretAccessKey: 'secret' };
  const observer = new S3Client({ endpoint: s3.url, forcePathStyle: true, credentials });
  const [data, work] = ['data', 'work'].map((name) => bucketHelpers(observer, name));
  const log: string[] = [];
  const { api, jobs, close } = await startDeployment({
    directory,
    settings: { dataBucket: 'data', workBucket: 'work', allowRead: true },
    jobs: { allowedHosts: ['127.0.0.1'], workerSeconds, maxWorkers },
    storeEnvironment: { ...process.env, AWS_ENDPOINT_URL_S3: s3.url },
    log: (line) => log.push(line),
  });
  afterEach(({ task }) => {
    if (task.result.state === 'fail') console.error(log.slice(-40).join('\n'));
  });
  afterAll(async () => {
    observer.destroy();
    await close();
    await s3.close();
    rmSync(directory, { recursive: true, force: true });
  });

  async function send(method, path, body?) {
    // A kept connection would go stale while a test holds up the process to compare bytes.
    const headers = { authorization: 'Bearer ada', connection: 'close' };
    const init = { method, headers, body: JSON.stringify(body) };
    return (await fetch(api + path, init)).json();
  }

  async function start(path, body) {
    const { id, detail } = await send('POST', path, body);
    expect(detail).toBeUndefined();
    const status = () => send('GET', `/jobs/${id}`);
    return {
      id,
      status,
      cancel: () => send('DELETE', `/jobs/${id}`),
      /** The log's line for each invocation that ran to its end. */
      invocations: () =>
        log.filter((it) => it.includes(id) && it.includes('"next"')).map(JSON.parse),
      /** The last status. By then there must be no open upload and no work file. */
      async ended() {
        await until(async () => expect((await status()).state).toMatch(/ed$/));
        expect(await data.openUploads(owner + body.key)).toEqual([]);
        expect(await work.keys(`job-work/${id}`)).toEqual([]);
        return status();
      },
    };
  }

  return { api, data, work, observer, jobs, start, inject, requests, calls, log };
}
