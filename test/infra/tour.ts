import { S3Client } from '@aws-sdk/client-s3';
import { expect, vi } from 'vitest';
import { startDeployment } from '../../dev/deployment.js';
import { errorReply } from '../../dev/s3/http/reply.js';
import type { S3Request } from '../../dev/s3/http/request.js';
import { startLocalS3 } from '../../dev/s3/server.js';
import { bucketHelpers } from '../support/bucket.js';
import { MiB, seededBytes, sha256 } from '../support/data.js';
import { clientOf } from './api-client.js';

const settings = { dataBucket: 'data', workBucket: 'work' };
const bytes = seededBytes(9 * MiB);

/**
 * Takes the real bundles through every route and a sweep, failures included. Resolves with the S3
 * calls of each function, the routes that were served, and the metric records that were printed.
 * A request under a signed URL counts as a call of the function that signed it.
 */
export async function tour(directory: string, { beforeUpload, ...switches } = {}) {
  const checks: S3Request[] = [];
  let calls: S3Request[] = [];
  let denied: S3Request['operation'] | undefined;
  const s3 = await startLocalS3({
    buckets: Object.values(settings),
    async intercept(request, proceed) {
      if (request.headers.authorization?.includes('observer')) return proceed();
      (request.headers['user-agent']?.includes('app/before-upload') ? checks : calls).push(request);
      return request.operation === denied ? errorReply(403, 'AccessDenied', 'No.') : proceed();
    },
  });
  const credentials = { accessKeyId: 'observer', secretAccessKey: 'secret' };
  const observer = new S3Client({ endpoint: s3.url, forcePathStyle: true, credentials });
  const [data, work] = Object.values(settings).map((name) => bucketHelpers(observer, name));
  const lines = [];
  const deployment = await startDeployment({
    directory,
    settings: { ...settings, ...switches },
    beforeUpload,
    jobs: { allowedHosts: [new URL(s3.url).host] },
    storeEnvironment: { ...process.env, AWS_ENDPOINT_URL_S3: s3.url },
    log: (line) => line.startsWith('{') && lines.push(JSON.parse(line)),
  });

  try {
    const caller = clientOf(deployment.api);
    await useEveryRoute(caller, data);
    await useObjectRoutes(caller, switches);
    await useJobRoutes(deployment, s3.url);
    await caller.tus('abandoned', [bytes.subarray(0, 10)]);
    await caller.direct('abandoned too');
    denied = 'PutObject';
    await caller.call(503, 'PUT', '/objects/denied', 'text');
    const ingest = calls;

    await expireEveryUpload(work);
    calls = [];
    denied = 'AbortMultipartUpload';
    await expect(deployment.sweep()).rejects.toThrow();
    denied = undefined;
    await deployment.sweep();
    const left = (await work.keys()).filter((key) => !/^job(s|-tickets)\//.test(key));
    expect([await data.openUploads(), left]).toEqual([[], []]);

    // A function's output travels apart from its result.
    await vi.waitFor(() => expect(lines.filter((it) => it.SweepRuns)).toHaveLength(2), 10_000);
    const routes = new Set(lines.flatMap((it) => it.route ?? []));
    return {
      ingest,
      sweep: calls,
      beforeUpload: checks,
      routes,
      records: lines.filter((it) => it._aws),
    };
  } finally {
    observer.destroy();
    await Promise.all([deployment.close(), s3.close()]);
  }
}

async function useEveryRoute({ call, tus, direct, completeDirect, transfer }, data) {
  const expectStored = async (name, expected) =>
    expect(sha256(await data.read(`uploads/user/ada/${name}`))).toBe(sha256(expected));

  await call(204, 'OPTIONS', '/uploads');
  const cuts = [0, 100, 4 * MiB, 8 * MiB, bytes.length];
  const chunks = cuts.slice(1).map((end, at) => bytes.subarray(cuts[at], end));
  const finished = await tus('by tus', chunks, bytes.length);
  await call(200, 'HEAD', finished);
  await call(200, 'GET', finished);
  await call(200, 'POST', finished, undefined, { 'x-http-method-override': 'HEAD' });
  await expectStored('by tus', bytes);
  await call(204, 'DELETE', await tus('cancelled', chunks.slice(0, 1)));
  await call(
    404,
    'HEAD',
    finished.replace(/.$/, (it) => (it === '0' ? '1' : '0')),
  );

  await call(201, 'PUT', '/objects/small', 'text');
  await call(409, 'PUT', '/objects/small', 'other text');
  await expectStored('small', 'text');

  await transfer('transferred');
  await expectStored('transferred', '');

  await completeDirect(await direct('direct'));
  await expectStored('direct', 'one part');
  await call(200, 'DELETE', await direct('cancelled'));
  await call(200, 'GET', '/s3/params?filename=form');
}

async function useObjectRoutes({ call }, { allowRead, allowDelete }) {
  await call(allowRead ? 200 : 403, 'GET', '/objects/small');
  await call(allowRead ? 200 : 403, 'GET', '/objects');
  await call(allowDelete ? 204 : 403, 'DELETE', '/objects/small');
}

async function expireEveryUpload(work) {
  for (const key of await work.keys('state/')) {
    const state = JSON.parse(await work.read(key));
    await work.write(key, JSON.stringify({ ...state, expiresAtMs: Date.now() - 1 }));
  }
}

/** No execution runs, so that every call is the API's. jobs.test.ts follows the workers. */
async function useJobRoutes({ api, jobs }, url) {
  for (const { machine } of [jobs.import, jobs.archive])
    vi.spyOn(machine, 'start').mockReturnValue();
  const { call } = clientOf(api);
  await call(202, 'POST', '/imports', JSON.stringify({ url, key: 'imported' }));
  const started = await call(
    202,
    'POST',
    '/archives',
    JSON.stringify({ prefix: '', key: 'a.tar' }),
  );
  await call(200, 'GET', `/jobs/${(await started.json()).id}`);
  await call(404, 'DELETE', '/jobs/unknown');
  vi.mocked(jobs.import.machine.start).mockImplementation(() => expect.unreachable('No start.'));
  await call(500, 'POST', '/imports', JSON.stringify({ url, key: 'not started' }));
}
