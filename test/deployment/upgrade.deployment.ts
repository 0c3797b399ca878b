// Today's handlers finish what 858a567 began. Its executions keep that release's definitions.
import { expect, test } from 'vitest';
import { clientOf } from '../infra/api-client.js';
import { owner, until, useDeployment } from '../service/jobs/deployed.js';
import { digestsOf, untar } from '../service/jobs/untar.js';
import { answer, serve } from '../sources/url-server.js';
import { MiB, sha256 } from '../support/data.js';
import { content } from './content.js';
import { definitionsOf, useMoto } from './moto.js';
import { inProgress, releasedApps, unpackBuckets } from './release.js';

const options = { maxWorkers: 1, fillStore: unpackBuckets };
const { api, data, work, jobs, start, requests } = await useDeployment(120, options);
const moto = await useMoto(jobs, definitionsOf(releasedApps[0].templates.PartwiseJobs));
const { call, completeDirect } = clientOf(api);

async function edit(key, change) {
  const record = JSON.parse(await work.read(key));
  change(record);
  await work.write(key, JSON.stringify(record));
}
// They would have expired a week after they were recorded.
for (const key of [...(await work.keys('state/')), ...(await work.keys('jobs/'))]) {
  await edit(key, (it) => (it.expiresAtMs = Date.now() + 86_400_000));
}

const logs = digestsOf([...'abc'].map((name) => [name, content[`logs/${name}`]]));
const statusOf = async (id) => (await call(200, 'GET', `/jobs/${id}`)).json();
const partsSent = (name) =>
  requests({ operation: 'UploadPart', key: owner + name })
    .map((it) => it.partNumber)
    .sort();
const expectStored = async (name) =>
  expect(sha256(await data.read(owner + name))).toBe(sha256(content[name]));

test('a tus upload goes on from its stored part and its staged chunks', async () => {
  const offset = Number((await call(200, 'HEAD', inProgress.tus)).headers.get('upload-offset'));
  expect(offset).toBe(12 * MiB);
  const headers = { 'content-type': 'application/offset+octet-stream', 'upload-offset': offset };
  await call(204, 'PATCH', inProgress.tus, content.tus.subarray(offset), headers);
  await expectStored('tus');
});

test('a direct upload takes its second part, and completes', async () => {
  const { url } = await (await call(200, 'GET', `${inProgress.direct}/2`)).json();
  await fetch(url, { method: 'PUT', body: content.direct.subarray(5 * MiB) });
  await completeDirect(inProgress.direct);
  await expectStored('direct');
});

test('an import goes on after its stored part', async () => {
  const state = inProgress.imported;
  const { url } = await serve((_, response) => response.end(content.imported));
  // The port of the recorded URL may not be free here.
  await edit(`jobs/${state.id}.json`, (it) => (it.task.url = url));
  moto.start('import', state.id, JSON.stringify(state), { StartAt: 'What next for the job?' });
  expect((await moto.ended(state.id)).last).toBe('Succeeded');
  expect(await statusOf(state.id)).toMatchObject({ state: 'succeeded', bytes: 17 * MiB });
  await expectStored('imported');
  expect(partsSent('imported')).toEqual([2, 3]);
});

test('an archive keeps its finished volume, goes on with the second, and writes the third', async () => {
  const state = inProgress.archive;
  const { ETag } = await data.head(`${owner}logs.00001.tar`);
  moto.start('archive', state.id, JSON.stringify(state), { StartAt: 'What next for the job?' });
  expect((await moto.ended(state.id)).last).toBe('Succeeded');
  expect(await statusOf(state.id)).toMatchObject({ result: { volumes: 3, members: 3 } });

  const volumes = [1, 2, 3].map((it) => data.read(`${owner}logs.0000${it}.tar`));
  expect(untar(await Promise.all(volumes))).toEqual(logs);
  expect((await data.head(`${owner}logs.00001.tar`)).ETag).toBe(ETag);
  expect(partsSent('logs.00002.tar')).toEqual([2, 3]);
  expect([await data.openUploads(), await work.keys('job-work/')]).toEqual([[], []]);
});

test('an older definition, which cannot wait, is not asked to when no slot is free', async () => {
  const replies = [];
  const { url } = await serve((_, response) => replies.push(response));
  const both = [
    await start('/imports', { url, key: 'one' }),
    await start('/imports', { url, key: 'two' }),
  ];
  await until(() => expect(replies).toHaveLength(2));
  for (const response of replies) answer(response, content['logs/a']);
  for (const { id } of both) expect((await moto.ended(id)).last).toBe('Succeeded');
});

test("an older definition ends a caller's mistake in the state that it has for failures", async () => {
  const job = await start('/archives', { manifest: 'misspelt.csv', key: 'none.tar' });
  expect(await moto.ended(job.id)).toMatchObject({ status: 'FAILED', last: 'Failed' });
  expect((await job.ended()).error).toMatch(/misspelt\.csv/);
});

test("an older schedule's input still archives its whole prefix", async () => {
  const rules = Object.entries(releasedApps[1].templates.PartwiseJobs.Resources);
  const [, rule] = rules.find(([id, it]) => id.includes('Nightly') && it.Properties.Targets);
  const { InputTemplate } = rule.Properties.Targets[0].InputTransformer;
  moto.start('archive', 'night', InputTemplate.replace('<time>', '"2001-02-04T02:00:00Z"'));
  expect((await moto.ended('night')).last).toBe('Succeeded');
  expect(untar([await data.read('uploads/20010203.tar')])).toEqual(logs);
});
