// `npm run test:jobs`: jobs at full size, on workers that have only a few seconds at a time.
import { createCipheriv } from 'node:crypto';
import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { GetObjectCommand } from '@aws-sdk/client-s3';
import pMap from 'p-map';
import { beforeAll, describe, expect, test } from 'vitest';
import { serve } from '../../sources/url-server.js';
import { KiB, MiB, seededBytes, sha256OfStream } from '../../support/data.js';
import { owner, useDeployment } from './deployed.js';
import { digestsOf, untar } from './untar.js';

const IMPORT_BYTES = 1024 * MiB;
const OBJECTS = 20_000;
const { data, observer, jobs, start, inject } = await useDeployment(
  Number(process.env.WORKER_SECONDS ?? 4),
);

/** The import's bytes from `offset` on. Each MiB depends only on its number. */
async function* content(offset = 0) {
  const zeros = Buffer.alloc(MiB);
  for (let at = offset - (offset % MiB); at < IMPORT_BYTES; at += MiB) {
    const cipher = createCipheriv('aes-128-ctr', seededBytes(16, at), Buffer.alloc(16));
    // Paced, so that even a fast machine needs several invocations.
    await sleep(10);
    yield cipher.update(zeros).subarray(Math.max(offset - at, 0));
  }
}

function serveContent({ headers }, response) {
  const offset = Number(/\d+/.exec(headers.range ?? '0'));
  const range = { 'content-range': `bytes ${offset}-${IMPORT_BYTES - 1}/${IMPORT_BYTES}` };
  const always = { etag: '"1"', 'content-length': IMPORT_BYTES - offset };
  response.writeHead(offset ? 206 : 200, { ...always, ...(offset && range) });
  // The worker hangs up at the end of each invocation.
  pipeline(Readable.from(content(offset)), response).catch(() => {});
}

/** Runs a job, and if `killAt` is given, kills its worker at that request. */
async function run(kind, body, killAt) {
  const kill =
    killAt &&
    inject(killAt, async (_, proceed) => {
      await jobs[kind].worker.kill();
      return proceed();
    });
  const job = await start(`/${kind}s`, body);
  const { state, error } = await job.ended();
  expect(error ?? state).toBe('succeeded');
  if (kill) expect(kill.hits).toBe(1);
  const continued = job
    .invocations()
    .filter((it) => it.next === 'continue' && (it.memo ?? it.volume));
  console.log(`${body.key}: ${job.invocations().length} invocations ran to their end`);
  expect(continued.length).toBeGreaterThan(0);
}

test.each([false, true])('a 1 GiB import ends byte-equal; one killed: %s', async (isKilled) => {
  const key = `import-${isKilled}`;
  const { url } = await serve(serveContent);
  const killAt = isKilled && { operation: 'UploadPart', key: owner + key, nth: 60 };
  await run('import', { url, key }, killAt);
  const { Body } = await observer.send(new GetObjectCommand({ Bucket: 'data', Key: owner + key }));
  expect(await sha256OfStream(Body)).toBe(await sha256OfStream(content()));
});

describe('an archive of 20,000 objects', () => {
  const files = Array.from({ length: OBJECTS }, (_, at) => [
    `${at}`,
    seededBytes(at % (4 * KiB), at),
  ]);
  const store = ([name, bytes]) => data.write(`${owner}many/${name}`, bytes);
  beforeAll(async () => void (await pMap(files, store, { concurrency: 16 })));

  test.each([
    ['plain.tar', false],
    ['plain.tar.gz', false],
    ['killed.tar', true],
    ['killed.tar.gz', true],
  ])('ends byte-equal as %s', async (key, isKilled) => {
    const killAt = isKilled && { operation: 'GetObject', key: /\/many\//, nth: OBJECTS / 2 };
    await run('archive', { prefix: 'many/', key }, killAt);
    expect(untar([await data.read(owner + key)], key.endsWith('.gz'))).toEqual(digestsOf(files));
  });
});
