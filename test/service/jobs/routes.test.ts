import { readFileSync } from 'node:fs';
import { SFNClient, StartExecutionCommand } from '@aws-sdk/client-sfn';
import { mockClient } from 'aws-sdk-client-mock';
import { beforeEach, describe, expect, test, vi } from 'vitest';
import { machineVariables } from '../../../lambdas/job-settings.js';
import { deploy } from '../uploads/support/deployment.js';
import { loseReply } from '../../support/faults.js';
import { useS3 } from '../../support/s3.js';

const s3 = await useS3();
/** No execution runs here, so no URL is ever fetched. */
const stepFunctions = mockClient(SFNClient);
const url = 'https://ada:secret@files.test/file';
const fixture = (name) => readFileSync(new URL(`fixtures/${name}`, import.meta.url));

beforeEach(() => {
  stepFunctions.reset().on(StartExecutionCommand).resolves({});
  for (const [kind, name] of Object.entries(machineVariables)) vi.stubEnv(name, `arn:${kind}`);
});

test('an execution gets only the job id, and only the owner can see or cancel the job', async () => {
  const { api } = await deploy(s3);
  const { status, json } = await api.postJson('/imports', { url, key: 'file' });
  expect(status).toBe(202);
  expect(stepFunctions.calls().map(({ args }) => args[0].input)).toEqual([
    { stateMachineArn: 'arn:import', name: json.id, input: '{}' },
  ]);

  for (const method of ['GET', 'DELETE']) {
    expect((await api.as('bob').send(method, `/jobs/${json.id}`)).status).toBe(404);
    expect((await api.send(method, '/jobs/not%20an%20id')).status).toBe(404);
  }
  expect((await api.send('GET', `/jobs/${json.id}`)).json).toEqual({ state: 'running', bytes: 0 });
});

test.each([
  ['/imports', { key: 'a' }, /url/],
  ['/imports', { url: 'file:///secret', key: 'a' }, /http: or https:/],
  ['/imports', { url: 'http://ada:secret@10.0.0.1/', key: 'a' }, /not a public address/],
  ['/imports', { url, key: '' }, /not empty/],
  ['/archives', { key: 'a.tar' }, /either prefix or manifest/],
  ['/archives', { prefix: '', manifest: 'm', key: 'a.tar' }, /either prefix or manifest/],
  ['/archives', { prefix: '', key: 'a.tar', volumeSize: 0 }, /volumeSize/],
  ['/archives', { prefix: '', key: 'a.tar', volumesize: 1 }, /unknown field, "volumesize"/],
  ['/archives', { prefix: '', key: 'a.tar', storageClass: 'COLD' }, /storageClass.*DEEP_ARCHIVE/],
  ['/archives', { prefix: '', key: 'a.tar', storageClass: 'OUTPOSTS' }, /storageClass/],
  ['/archives', { prefix: '', key: 'a.tar', keys: 'literal' }, /only with manifest/],
  ['/archives', { manifest: 'm', key: 'a.tar', keys: 'raw' }, /literal, url-encoded/],
  ['/archives', { prefix: '', key: 'a'.repeat(1000) }, /1,?024/],
])('%s refuses a wrong body at once (%#)', async (path, body, message) => {
  const { api, work } = await deploy(s3);
  const { status, json } = await api.postJson(path, body);
  expect([status, json.detail]).toEqual([400, expect.stringMatching(message)]);
  expect(json.detail).not.toMatch(/secret/);
  expect(await work.keys()).toEqual([]);
});

test.each([
  ['/imports', { url, key: 'a' }, 'a'],
  ['/archives', { prefix: '', key: 'a.tar' }, 'a.tar'],
  ['/archives', { prefix: '', key: 'a.tar' }, 'a.tar.index.ndjson'],
])('%s %j is a conflict if %s exists, unless replacing is allowed', async (path, body, taken) => {
  for (const allowReplace of [false, true]) {
    const { api, data } = await deploy(s3, { allowReplace });
    await data.write(api.prefix + taken, 'older');
    expect((await api.postJson(path, body)).status).toBe(allowReplace ? 202 : 409);
  }
});

test('a job that cannot be started is an error, and its URL is not kept', async () => {
  const { api, work } = await deploy(s3);
  stepFunctions.on(StartExecutionCommand).rejects();
  expect((await api.postJson('/imports', { url, key: 'a' })).status).toBe(500);
  const [key, ...others] = await work.keys();
  expect(others).toEqual([]);
  expect(String(await work.read(key))).not.toMatch(/secret/);
});

describe("a caller's cap on jobs", () => {
  async function capped(cap) {
    vi.stubEnv('PARTWISE_MAX_JOBS_PER_CALLER', `${cap}`);
    const { api, work } = await deploy(s3);
    const start = (caller = api) => caller.postJson('/imports', { url, key: 'file' });
    const edit = async (key, changes) =>
      work.write(key, JSON.stringify({ ...JSON.parse(await work.read(key)), ...changes }));
    return { api, work, start, edit };
  }

  test('lets exactly that many of racing requests through, and spares other callers', async () => {
    const { api, work, start } = await capped(3);
    const replies = await Promise.all(Array.from({ length: 10 }, () => start()));
    expect(replies.map((it) => it.status).sort()).toEqual([202, 202, 202, ...Array(7).fill(429)]);
    expect([stepFunctions.calls().length, (await work.keys('jobs/')).length]).toEqual([3, 3]);

    const { status, json, headers } = await api.postJson('/archives', { prefix: '', key: 'a.tar' });
    expect([status, json.code, headers['retry-after']]).toEqual([429, 'too-many-jobs', '30']);
    expect(json.detail).toMatch(/3 for each caller \(maxJobsPerCaller\)/);
    expect((await start(api.as('bob'))).status).toBe(202);
  });

  test('counts a job once if the reply to its ticket is lost', async () => {
    const { start } = await capped(2);
    const lost = s3.inject({ operation: 'PutObject', key: /^job-tickets/, times: 1 }, loseReply());
    const statuses = [await start(), await start(), await start()].map((it) => it.status);
    expect([lost.hits, ...statuses]).toEqual([1, 202, 202, 429]);
  });

  test.each([{ ended: true }, { expiresAtMs: 1 }])(
    'does not count a job with %j',
    async (state) => {
      const { start, edit } = await capped(1);
      await edit(`jobs/${(await start()).json.id}.json`, state);
      expect([(await start()).status, (await start()).status]).toEqual([202, 429]);
    },
  );

  test('does not count a request that died before it saved its job', async () => {
    const { work, start, edit } = await capped(1);
    await start();
    const [key] = await work.keys('job-tickets/');
    await edit(key, { job: 'unsaved' });
    expect((await start()).status).toBe(429);
    await work.write(key, fixture('ticket-v1.json'));
    expect((await start()).status).toBe(202);
  });

  test('holds at once when it is lowered', async () => {
    const { start } = await capped(1000);
    await start();
    vi.stubEnv('PARTWISE_MAX_JOBS_PER_CALLER', '1');
    expect((await start()).status).toBe(429);
  });
});

test('a list of slots of version 1 is read', async () => {
  const { api, work } = await deploy(s3);
  const record = JSON.parse(fixture('record-v1.json'));
  await work.write(`jobs/${record.id}.json`, fixture('record-v1.json'));
  await work.write('jobs/slots/workers.json', fixture('slots-v1.json'));
  expect((await api.as('ada').send('GET', `/jobs/${record.id}`)).json.queued).toBe(true);
});

test('a deployment without jobs says so', async () => {
  vi.unstubAllEnvs();
  const { status, json } = await (await deploy(s3)).api.postJson('/imports', { url, key: 'a' });
  expect([status, json.detail]).toEqual([404, 'This deployment runs no jobs.']);
});

test('a record and a progress file of version 1 are read, and a newer record is not', async () => {
  const { api, work } = await deploy(s3);
  const record = JSON.parse(fixture('record-v1.json'));
  const show = () => api.as('ada').send('GET', `/jobs/${record.id}`);
  await work.write(`jobs/${record.id}.json`, fixture('record-v1.json'));
  await work.write(`job-work/${record.id}/progress.json`, fixture('progress-v1.json'));
  expect((await show()).json).toEqual({ state: 'running', bytes: 123 });

  await work.write(`jobs/${record.id}.json`, JSON.stringify({ ...record, version: 2 }));
  expect((await show()).status).toBe(500);
});
