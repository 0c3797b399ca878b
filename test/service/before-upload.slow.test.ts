import { SFNClient, StartExecutionCommand } from '@aws-sdk/client-sfn';
import { mockClient } from 'aws-sdk-client-mock';
import { describe, expect, test, vi } from 'vitest';
import { machineVariables } from '../../lambdas/job-settings.js';
import { archiveWorker } from '../../lib/service/jobs/archive.js';
import { importWorker } from '../../lib/service/jobs/import.js';
import { prepareArchive, prepareImport } from '../../lib/service/jobs/requests.js';
import { answer, serve } from '../sources/url-server.js';
import { GiB, MiB } from '../../lib/core/units.js';
import { useS3 } from '../support/s3.js';
import { openJobs, owner } from './jobs/in-process.js';
import { base64 } from './uploads/support/api.js';
import { deploy } from './uploads/support/deployment.js';

const s3 = await useS3();
const stepFunctions = mockClient(SFNClient);
for (const name of Object.values(machineVariables)) vi.stubEnv(name, 'arn:none');

const abc = Buffer.from('abc');
const allow = { allow: true };
const refuse = { allow: false, message: 'Not today.' };
/** A function that looks only at `size`, as a first attempt would. */
const upTo = (most) => (event) => (event.size > most ? refuse : allow);

async function guardedBy(decide) {
  const deployment = await deploy(s3);
  const beforeUpload = vi.fn(async (event) => decide(event));
  Object.assign(deployment.runtime, { beforeUpload });
  return { ...deployment, events: () => beforeUpload.mock.calls.map(([event]) => event) };
}

/** Sends `abc` as the one part of a direct upload. Resolves with a way to complete it. */
async function sendDirect(api) {
  const created = await api.postJson('/s3/multipart', { filename: 'a', type: 'image/png' });
  const path = `/s3/multipart/${created.json.uploadId}`;
  await fetch((await api.send('GET', `${path}/1`)).json.url, { method: 'PUT', body: abc });
  const { json: parts } = await api.send('GET', path);
  return () => api.postJson(`${path}/complete`, { parts });
}

const png = { contentType: 'image/png' };
const metadata = `filename ${base64('../a.tar')},filetype ${base64('image/png')}`;
const beginnings = [
  [
    { via: 'tus', ...png, size: 3 },
    (api) => api.tus('POST', '/uploads', { 'upload-length': 3, 'upload-metadata': metadata }, abc),
  ],
  [
    { via: 'put', ...png, size: 3 },
    (api) =>
      api.send('PUT', '/objects/../a.tar', { body: abc, headers: { 'content-type': 'image/png' } }),
  ],
  [
    { via: 'form', ...png },
    (api) => api.send('GET', '/s3/params?filename=../a.tar&type=image/png'),
  ],
  [
    { via: 'direct', ...png },
    (api) => api.postJson('/s3/multipart', { filename: '../a.tar', type: 'image/png' }),
  ],
  [
    { via: 'direct', ...png, size: 3 },
    (api) => api.postJson('/transfers', { name: '../a.tar', ...png, size: 3, partSize: 8 * MiB }),
  ],
  [
    { via: 'import' },
    (api) => api.postJson('/imports', { url: 'https://files.test/', key: '../a.tar' }),
  ],
  [{ via: 'archive' }, (api) => api.postJson('/archives', { prefix: '', key: '../a.tar' })],
];

describe.each(beginnings)('%j', (known, begin) => {
  async function expectNothingBegun({ data, work }) {
    expect([await data.keys(), await data.openUploads(), await work.keys()]).toEqual([[], [], []]);
    expect(stepFunctions.commandCalls(StartExecutionCommand)).toEqual([]);
  }

  test("is refused with the function's message", async () => {
    const deployment = await guardedBy(() => refuse);
    const { api, names, events } = deployment;
    expect((await begin(api)).json).toMatchObject({
      status: 403,
      code: 'refused',
      detail: 'Not today.',
    });
    expect(events()).toEqual([
      {
        ...known,
        caller: 'user/alice',
        name: '../a.tar',
        bucket: names.dataBucket,
        prefix: api.prefix,
        key: `${api.prefix}%2E%2E/a.tar`,
      },
    ]);
    await expectNothingBegun(deployment);
  });

  test('fails if the function does, and the cause is not shown', async () => {
    const deployment = await guardedBy(() => Promise.reject(new Error('secret')));
    const { status, json } = await begin(deployment.api);
    expect([status, json.detail]).toEqual([500, expect.not.stringContaining('secret')]);
    await expectNothingBegun(deployment);
  });
});

test.each([
  null,
  true,
  {},
  { allow: 'false' },
  { allow: true, maxsize: 1 },
  { allow: true, maxSize: null },
])('the answer %j allows nothing', async (returned) => {
  const { api, data } = await guardedBy(() => returned);
  expect((await api.send('PUT', '/objects/a', { body: abc })).status).toBe(500);
  expect(await data.keys()).toEqual([]);
});

test.each([
  [3, 201],
  [2, 403],
  [-1, 403],
])('with a maxSize of %i, three bytes get %i', async (maxSize, status) => {
  const { api } = await guardedBy(() => ({ allow: true, maxSize }));
  expect((await api.send('PUT', '/objects/a', { body: abc })).status).toBe(status);
});

test('a deferred length is asked about as soon as it is declared', async () => {
  const { api, data, work } = await guardedBy(upTo(10));
  const url = await api.create('a');
  await api.patch(url, 0, abc);
  expect((await api.patch(url, 3, abc, 11)).json.detail).toBe('Not today.');
  expect((await api.send('GET', url)).json).toMatchObject({ state: 'failed', error: 'Not today.' });
  expect([await data.openUploads(), await work.keys('staged/')]).toEqual([[], []]);
});

test('a tus upload that never declares its length is stopped soon after maxSize', async () => {
  const { api, data } = await guardedBy(() => ({ allow: true, maxSize: 5 * MiB }));
  const url = await api.create('a');
  const chunk = Buffer.alloc(4 * MiB);
  expect((await api.patch(url, 0, chunk)).status).toBe(204);
  expect((await api.patch(url, 4 * MiB, chunk)).json.detail).toContain('at most 5 MiB');
  expect(await data.openUploads()).toEqual([]);
});

test('a tus upload that was allowed at its start is asked about again at its end', async () => {
  let verdict = allow;
  const { api, data } = await guardedBy(() => verdict);
  const url = await api.create('a', 3);
  verdict = refuse;
  expect((await api.patch(url, 0, abc)).json.code).toBe('refused');
  expect([await data.keys(), await data.openUploads()]).toEqual([[], []]);
});

test('a direct upload is asked about with the size that the store counted, and its type', async () => {
  const { api, data, events } = await guardedBy(upTo(2));
  const complete = await sendDirect(api);
  expect((await complete()).json.code).toBe('refused');
  expect(events().at(-1)).toMatchObject({ size: 3, contentType: 'image/png' });
  expect([await data.keys(), await data.openUploads()]).toEqual([[], []]);
});

test('a function that fails at the end of an upload loses no bytes', async () => {
  let verdict = allow;
  const { api, data } = await guardedBy(() => verdict);
  const [url, complete] = [await api.create('b', 3), await sendDirect(api)];
  verdict = undefined;
  expect([(await api.patch(url, 0, abc)).status, (await complete()).status]).toEqual([500, 500]);
  expect([(await api.head(url)).status, await data.keys()]).toEqual([423, []]);
  verdict = allow;
  expect([await api.offsetOf(url), (await complete()).status]).toEqual([3, 200]);
  for (const name of ['a', 'b']) expect(await data.read(api.prefix + name)).toEqual(abc);
});

test('the store holds a form to maxSize', async () => {
  const { api, data } = await guardedBy(() => ({ allow: true, maxSize: 3 }));
  const { url, fields } = (await api.send('GET', '/s3/params?filename=a')).json;
  async function post(content) {
    const body = new FormData();
    for (const [name, value] of Object.entries(fields)) body.append(name, value);
    body.append('file', new Blob([content]));
    return (await fetch(url, { method: 'POST', body })).ok;
  }
  expect([await post('abc'), await post('abcd')]).toEqual([true, false]);
  expect(await data.read(`${api.prefix}a`)).toEqual(abc);
});

test.each([
  [5 * GiB, 200],
  [5 * GiB - 1, 403],
])('without maxSize, a form under a limit of %i bytes gets %i', async (most, status) => {
  const { api } = await guardedBy(upTo(most));
  expect((await api.send('GET', '/s3/params?filename=a')).status).toBe(status);
});

describe('a job', () => {
  async function jobsGuardedBy(decide) {
    const jobs = await openJobs(s3);
    Object.assign(jobs.context, { beforeUpload: async (event) => decide(event) });
    return jobs;
  }

  test.each([
    [upTo(3), { state: 'succeeded' }, 1],
    [upTo(2), { state: 'failed', error: 'Not today.' }, 0],
    [() => ({ allow: true, maxSize: 2 }), { error: expect.stringContaining('over the limit') }, 0],
  ])('imports a body of undeclared length only if it is allowed: %#', async (decide, end, made) => {
    const { context, data, start } = await jobsGuardedBy(decide);
    const { url } = await serve((_, response) => answer(response, abc, { chunked: true }));
    const rules = { allowedHosts: ['127.0.0.1'], maxImportBytes: MiB };
    const request = await prepareImport(context, owner, { url, key: 'a' }, rules);
    expect(await (await start(importWorker(rules), request)).finish()).toMatchObject(end);
    expect(await data.keys()).toHaveLength(made);
  });

  async function startImportOfHtml(decide) {
    const { context, data, start } = await jobsGuardedBy(decide);
    const headers = { 'content-type': 'text/html' };
    const { url } = await serve((_, response) => answer(response, abc, { headers }));
    const rules = { allowedHosts: ['127.0.0.1'], maxImportBytes: MiB };
    const request = await prepareImport(context, owner, { url, key: 'a' }, rules);
    return { data, job: await start(importWorker(rules), request) };
  }

  test.each([undefined, 3])(
    "is refused for the type that an import's server states, with the size %s",
    async (size) => {
      const { data, job } = await startImportOfHtml((event) =>
        event.contentType === 'text/html' && event.size === size ? refuse : allow,
      );
      expect(await job.finish()).toMatchObject({ state: 'failed', error: 'Not today.' });
      expect(await data.keys()).toEqual([]);
    },
  );

  test('is tried again if the function fails once the import has been answered', async () => {
    let isDown = true;
    const { data, job } = await startImportOfHtml(({ contentType }) => {
      if (isDown && contentType) throw new Error('Out of order.');
      return allow;
    });
    await expect(job.invoke()).rejects.toThrow('Out of order.');
    isDown = false;
    expect(await job.finish()).toMatchObject({ state: 'succeeded' });
    expect((await data.head(`${owner}a`)).ContentType).toBe('text/html');
  });

  test('writes no volume of an archive whose planned size is refused, unless it is scheduled', async () => {
    const { context, data, start } = await jobsGuardedBy(upTo(3000));
    for (const name of ['a', 'b']) await data.write(`${owner}in/${name}`, Buffer.alloc(2000));
    const request = await prepareArchive(context, owner, { prefix: 'in/', key: 'out.tar' });
    const job = await start(archiveWorker(), request);
    expect(await job.finish()).toMatchObject({ state: 'failed', error: 'Not today.' });
    expect(await data.keys(`${owner}out`)).toEqual([]);

    const scheduled = await start(archiveWorker(), { ...request, owner: '' });
    expect(await scheduled.invoke()).toMatchObject({ next: 'fan-out' });
  });
});
