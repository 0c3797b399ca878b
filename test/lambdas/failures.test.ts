import { SFNClient } from '@aws-sdk/client-sfn';
import { mockClient } from 'aws-sdk-client-mock';
import { expect, test, vi } from 'vitest';
import { machineVariables } from '../../lambdas/job-settings.js';
import { routes } from '../../lib/protocol/routes.js';
import { deploy } from '../service/uploads/support/deployment.js';
import { MiB } from '../support/data.js';
import { fail } from '../support/faults.js';
import { useS3 } from '../support/s3.js';

const s3 = await useS3();
const abc = Buffer.from('abc');
mockClient(SFNClient);
for (const name of Object.values(machineVariables)) vi.stubEnv(name, 'arn:none');

/** A good request for each route that calls S3: those that read no saved state, and those that do. */
async function prepare() {
  const { api, work } = await deploy(s3, { allowRead: true, allowDelete: true });
  const url = await api.create('tus');
  const { uploadId } = (await api.postJson('/s3/multipart', { filename: 'direct' })).json;
  const direct = `/s3/multipart/${uploadId}`;
  const parts = [{ PartNumber: 1, ETag: 'a' }];
  const file = { name: 'new', partSize: 8 * MiB };
  const transfer = `/transfers/${(await api.postJson('/transfers', file)).json.id}`;
  const part = { number: 1, size: 0, crc32: 'AAAAAA==' };
  const content = { crc32: part.crc32, parts: [{ ...part, etag: 'a' }] };
  const beginning = {
    'POST /transfers': () => api.postJson('/transfers', file),
    'POST /uploads': () => api.post('new', 3, abc),
    'PUT /objects/{key+}': () => api.send('PUT', '/objects/new', { body: abc }),
    'GET /objects/{key+}': () => api.send('GET', '/objects/new'),
    'DELETE /objects/{key+}': () => api.send('DELETE', '/objects/new'),
    'GET /objects': () => api.send('GET', '/objects'),
    'GET /s3/params': () => api.send('GET', '/s3/params?filename=new'),
    'POST /s3/multipart': () => api.postJson('/s3/multipart', { filename: 'new' }),
    'POST /imports': () => api.postJson('/imports', { url: 'https://files.test/', key: 'new' }),
    'POST /archives': () => api.postJson('/archives', { prefix: '', key: 'new.tar' }),
  };
  const goingOn = {
    'GET /transfers/{id}': () => api.send('GET', transfer),
    'POST /transfers/{id}/parts': () => api.postJson(`${transfer}/parts`, { parts: [part] }),
    'POST /transfers/{id}/complete': () => api.postJson(`${transfer}/complete`, content),
    'POST /transfers/{id}/verify': () => api.postJson(`${transfer}/verify`, content),
    'DELETE /transfers/{id}': () => api.send('DELETE', transfer),
    'HEAD /uploads/{id}': () => api.head(url),
    'PATCH /uploads/{id}': () => api.patch(url, 0, abc),
    'DELETE /uploads/{id}': () => api.tus('DELETE', url),
    'POST /uploads/{id}': () => api.tus('POST', url, { 'x-http-method-override': 'DELETE' }),
    'GET /uploads/{id}': () => api.send('GET', url),
    'GET /s3/multipart/{id}': () => api.send('GET', direct),
    'GET /s3/multipart/{id}/{partNumber}': () => api.send('GET', `${direct}/1`),
    'POST /s3/multipart/{id}/complete': () => api.postJson(`${direct}/complete`, { parts }),
    'DELETE /s3/multipart/{id}': () => api.send('DELETE', direct),
    'GET /jobs/{id}': () => api.send('GET', '/jobs/one'),
    'DELETE /jobs/{id}': () => api.send('DELETE', '/jobs/one'),
  };
  return { work, beginning, goingOn };
}

/** The body is compared whole, so nothing of the cause can be in it. */
async function expectProblem(requests, problem) {
  const detail =
    'The request failed on our side. Try again; the log has the cause under request-1.';
  const check = async ([route, send]) => {
    const { status, headers, json } = await send();
    const isHead = route.startsWith('HEAD');
    expect([status, json], route).toEqual(
      isHead ? [423, undefined] : [problem.status, { ...problem, detail }],
    );
    expect(headers['content-type'], route).toBe('application/problem+json');
  };
  await Promise.all(Object.entries(requests).map(check));
}

test.each([
  [503, 'SlowDown'],
  [403, 'AccessDenied'],
  [400, 'KMS.DisabledException'],
])(
  'when S3 answers %i %s, every route answers 503 and does not show the cause',
  async (status, code) => {
    const { beginning, goingOn } = await prepare();
    const requests = { ...beginning, ...goingOn };
    const all = routes.filter((it) => !it.anonymous).map(({ method, path }) => `${method} ${path}`);
    expect(Object.keys(requests).toSorted()).toEqual(all.toSorted());

    s3.inject({}, fail(status, code));
    await expectProblem(requests, {
      status: 503,
      title: 'Service Unavailable',
      code: 'store-failed',
    });
  },
);

test.each(['{"version":1', 'null', '{"version":1}'])(
  'a state or a record that holds %j gets 500 on every route, and is left as it is',
  async (damaged) => {
    const { work, goingOn } = await prepare();
    const keys = ['jobs/one.json', ...(await work.keys())];
    for (const key of keys) await work.write(key, damaged);

    await expectProblem(goingOn, { status: 500, title: 'Internal Server Error', code: 'internal' });
    expect(await work.keys()).toEqual(keys);
    for (const key of keys) expect(String(await work.read(key))).toBe(damaged);
  },
);
