// The request counts in docs/service/cost.md are those of the bundled handlers.
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { startDeployment } from '../../dev/deployment.js';
import { MiB } from '../support/data.js';
import { useS3 } from '../support/s3.js';
import { clientOf } from './api-client.js';

const s3 = await useS3();
const directory = mkdtempSync(join(tmpdir(), 'partwise-cost-'));
const deployment = await startDeployment({
  directory,
  settings: { dataBucket: s3.bucket, workBucket: s3.bucket },
  storeEnvironment: s3.env,
  log: () => {},
});
afterAll(async () => {
  await deployment.close();
  rmSync(directory, { recursive: true, force: true });
});

const manual = readFileSync('docs/service/cost.md', 'utf8');
const pieces = (count, sizeMiB) => Array(count).fill(Buffer.alloc(sizeMiB * MiB));

/** For each path: the MiB in one step, and how to upload so many steps. */
const paths = {
  tus: [8, (api, name, steps) => api.tus(name, pieces(2 * steps, 4), steps * 8 * MiB)],
  direct: [
    5,
    async (api, name, steps) => api.completeDirect(await api.direct(name, pieces(steps, 5))),
  ],
  'one request': [
    4,
    async (api, name, steps) => {
      for (const [at, piece] of pieces(steps, 4).entries()) {
        await api.call(201, 'PUT', `/objects/${name}${at}`, piece);
      }
    },
  ],
};

test.each(Object.keys(paths))('%s makes the S3 requests that the manual says', async (path) => {
  const [stepMiB, upload] = paths[path];
  async function count(steps) {
    s3.reset();
    await upload(clientOf(deployment.api), `${path}-${steps}-`, steps);
    return [/^(Put|Upload|Create|Complete|List)/, /^(Get|Head)/].map(
      (priceClass) => s3.requests().filter((it) => priceClass.test(it.operation)).length,
    );
  }
  const [one, two] = [await count(1), await count(2)];
  const step = two.map((it, at) => it - one[at]);
  const forEachGiB = step.map((it) => Math.round((it * 1024) / stepMiB));
  const forEachUpload = one.map((it, at) => it - step[at]);

  const row = manual.split('\n').find((line) => line.startsWith(`| ${path},`));
  expect(row.split('|').slice(3, -1).map(Number)).toEqual([...forEachGiB, ...forEachUpload]);
});
