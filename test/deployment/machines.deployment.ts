// The synthesised state machines, unchanged, in moto. The bundled handlers do the work.
import { afterEach, beforeAll, expect, test } from 'vitest';
import { useCdk } from '../infra/synth.js';
import { owner, until, useDeployment } from '../service/jobs/deployed.js';
import { digestsOf, untar } from '../service/jobs/untar.js';
import { answer, serve } from '../sources/url-server.js';
import { KiB, MiB, seededBytes, sha256 } from '../support/data.js';
import { hold } from '../support/faults.js';
import { definitionsOf, useMoto } from './moto.js';

const maxWorkers = 2;
const template = useCdk().synth({ maxJobWorkers: maxWorkers }).jobs.toJSON();
const { data, work, jobs, start, inject } = await useDeployment(30, { maxWorkers });
const moto = await useMoto(jobs, definitionsOf(template));

const bytes = seededBytes(9 * MiB);
const small = seededBytes(KiB);
const onePart = { cutAfter: 8 * MiB + KiB, silent: true };
const files = [...'abcde'].map((name) => [name, seededBytes(50 * KiB, name)]);
for (const [name, content] of files) await data.write(`${owner}logs/${name}`, content);

const claims = async () => JSON.parse(await work.read('jobs/slots/workers.json')).claims;
const expectStored = async (name, expected) =>
  expect(sha256(await data.read(owner + name))).toBe(sha256(expected));
const isWaiting = (job) =>
  until(async () => expect(await moto.statesOf(job.id)).toContain('Wait for a slot for the job'));

/** A server whose replies all wait for `open`. */
async function gatedServer() {
  let open;
  const opened = new Promise((resolve) => (open = resolve));
  const server = await serve((_, response) => opened.then(() => answer(response, small)));
  const requested = (count) => until(() => expect(server.requests).toHaveLength(count));
  return { ...server, open, requested };
}

// Seven attempts take up to two minutes of back-off, so this job runs beside the other tests.
const doomed = { attempts: 0, job: undefined };
beforeAll(async () => {
  const { invoke } = moto.lambda;
  let id;
  moto.lambda.invoke = (kind, event) => {
    id ??= event.id;
    if (event.id !== id || event.error || event.status) return invoke(kind, event);
    doomed.attempts++;
    throw new Error('Runtime exited.');
  };
  doomed.job = await start('/archives', { prefix: 'logs/', key: 'doomed.tar' });
  await until(() => expect(doomed.attempts).toBeGreaterThan(0));
});

afterEach(async () => {
  expect((await claims()).filter((it) => it.job !== doomed.job.id)).toEqual([]);
});

test('an archive fans its volumes out, and succeeds', async () => {
  const job = await start('/archives', { prefix: 'logs/', key: 'all.tar', volumeSize: 64 * KiB });
  expect(await moto.ended(job.id)).toMatchObject({ status: 'SUCCEEDED', last: 'Succeeded' });
  expect(await job.ended()).toMatchObject({ state: 'succeeded', result: { volumes: 5 } });
  const volumes = [1, 2, 3, 4, 5].map((it) => data.read(`${owner}all.0000${it}.tar`));
  expect(untar(await Promise.all(volumes))).toEqual(digestsOf(files));
});

test('an import that outlasts an invocation goes on in the next', async () => {
  const { url } = await serve((_, response) =>
    answer(response, bytes, { ignoresRange: true, ...(job.invocations().length === 0 && onePart) }),
  );
  const job = await start('/imports', { url, key: 'long' });
  expect((await moto.ended(job.id)).last).toBe('Succeeded');
  expect(job.invocations()[0]).toMatchObject({ next: 'continue', memo: { bytes: 8 * MiB } });
  await expectStored('long', bytes);
});

test('a killed worker is retried, and leaves no slot taken', async () => {
  const server = await gatedServer();
  const job = await start('/imports', { url: server.url, key: 'killed' });
  await server.requested(1);
  await jobs.import.worker.kill();
  await server.requested(2);
  server.open();
  expect((await moto.ended(job.id)).last).toBe('Succeeded');
  await expectStored('killed', small);
});

test('imports, an archive and a scheduled archive wait for a slot, and all succeed', async () => {
  const server = await gatedServer();
  const importTo = (key) => start('/imports', { url: server.url, key });
  const working = [await importTo('first'), await importTo('second')];
  await server.requested(maxWorkers);

  const waiting = [
    await importTo('third'),
    await start('/archives', { prefix: 'logs/', key: 'later.tar' }),
  ];
  const archive = { prefix: `${owner}logs/`, key: 'uploads/{dd}.tar' };
  moto.start(
    'archive',
    'night',
    JSON.stringify({ scheduled: { archive, time: '2027-01-02T02:00:00Z' } }),
  );
  const all = [...working, ...waiting, { id: 'night' }];
  for (const job of all.slice(maxWorkers)) await isWaiting(job);
  for (const job of waiting)
    expect(await job.status()).toEqual({ state: 'running', bytes: 0, queued: true });
  expect(server.requests).toHaveLength(maxWorkers);

  server.open();
  for (const { id } of all) expect((await moto.ended(id)).last).toBe('Succeeded');
  for (const name of ['first', 'second', 'third']) await expectStored(name, small);
  for (const key of [`${owner}later.tar`, 'uploads/01.tar']) {
    expect(untar([await data.read(key)])).toEqual(digestsOf(files));
  }
});

test("an archive's volumes wait for the one slot that an import leaves them", async () => {
  const server = await gatedServer();
  const importing = await start('/imports', { url: server.url, key: 'beside' });
  await server.requested(1);
  const held = hold();
  inject({ operation: 'GetObject', key: /logs\/[ab]$/, times: 1 }, held);
  const job = await start('/archives', {
    prefix: 'logs/',
    key: 'shared.tar',
    volumeSize: 128 * KiB,
  });
  await until(() =>
    expect(job.invocations()).toContainEqual(
      expect.objectContaining({ volume: expect.any(Number), next: 'wait' }),
    ),
  );
  held.release();
  server.open();
  for (const { id } of [job, importing]) expect((await moto.ended(id)).last).toBe('Succeeded');
  expect(await job.ended()).toMatchObject({ result: { volumes: 3, members: 5 } });
});

test.each([
  ['cancelled', 'SUCCEEDED', (job) => job.cancel()],
  ['stopped', 'ABORTED', (job) => moto.stop(job.id)],
])('a %s import is cleaned up, and frees its slot', async (key, status, end) => {
  const { url } = await serve((_, response) => answer(response, bytes, { ...onePart, etag: null }));
  const job = await start('/imports', { url, key });
  await until(async () => expect((await job.status()).bytes).toBe(8 * MiB));
  await end(job);
  expect((await moto.ended(job.id)).status).toBe(status);
  expect((await job.ended()).state).toBe('cancelled');
  expect(await data.exists(owner + key)).toBe(false);
});

test("a caller's mistake fails the job, and not the execution that the alarm watches", async () => {
  const job = await start('/archives', { manifest: 'misspelt.csv', key: 'none.tar' });
  expect(await moto.ended(job.id)).toMatchObject({ status: 'SUCCEEDED', last: 'Refused' });
  expect(await job.ended()).toMatchObject({
    state: 'failed',
    error: expect.stringMatching(/misspelt\.csv/),
  });
});

test('a worker that always fails is retried six times, and then the execution fails', async () => {
  const { status, states } = await moto.ended(doomed.job.id);
  expect([status, doomed.attempts]).toEqual(['FAILED', 7]);
  expect(states.slice(-3)).toEqual(['Give up the job', 'What next for the job?', 'Failed']);
  expect((await doomed.job.ended()).error).toMatch(/on our side/);
  expect([await claims(), await work.keys('job-tickets/')]).toEqual([[], []]);
});
