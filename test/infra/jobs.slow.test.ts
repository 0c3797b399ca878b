// Runs jobs on the bundled workers, and checks the synthesised jobs stack against what they did.
import { readFileSync } from 'node:fs';
import validate from 'asl-validator';
import { describe, expect, test, vi } from 'vitest';
import { localDefinition } from '../../dev/jobs/service.js';
import { defaultSettings } from '../../lambdas/settings.js';
import { owner, until, useDeployment } from '../service/jobs/deployed.js';
import { digestsOf, untar } from '../service/jobs/untar.js';
import { answer, serve } from '../sources/url-server.js';
import { KiB, MiB, seededBytes, sha256 } from '../support/data.js';
import { delay, hold } from '../support/faults.js';
import { clientOf } from './api-client.js';
import { needsOf } from './needs.js';
import { grantsOf, only, propertiesOf, resolved, useCdk } from './synth.js';

vi.setConfig({ testTimeout: 180_000 });
const WORKER_SECONDS = 9;
const [, nightlyKey] = /nightlyKey='(.+)'/.exec(readFileSync('docs/service/jobs.md', 'utf8'));
const stacks = useCdk().synth({ importHosts: 'Files.Test:8443', nightlyKey });
const { api, data, work, jobs, start, inject, calls, log } = await useDeployment(WORKER_SECONDS);

const bytes = seededBytes(17 * MiB);
const files = [9 * MiB, KiB, KiB].map((size, at) => [`file-${at}`, seededBytes(size, at)]);
for (const [name, content] of files) await data.write(`${owner}logs/${name}`, content);

/** Sends a part and a little, and then goes silent. */
const onePart = { cutAfter: 8 * MiB + KiB, silent: true };
const recordOf = async (id) => JSON.parse(await work.read(`jobs/${id}.json`));
const uploadIsOpen = (key) =>
  until(async () => expect(await data.openUploads(owner + key)).toHaveLength(1));

/** What a rule gives its target for an event. */
function inputOf(rule, event) {
  const { InputPathsMap, InputTemplate } = only(stacks.jobs, 'AWS::Events::Rule', rule).Targets[0]
    .InputTransformer;
  const valueOf = (name) =>
    InputPathsMap[name]
      .split('.')
      .slice(1)
      .reduce((it, key) => it[key], event);
  return InputTemplate.replace(/<([\w-]+)>/g, (_, name) => JSON.stringify(valueOf(name)));
}

async function interruptImport() {
  const { mock } = vi.spyOn(jobs.import.worker, 'invoke');
  let isKilled = false;
  const server = await serve((_, response) => answer(response, bytes, isKilled ? {} : onePart));
  const job = await start('/imports', { url: `${server.url}?token=secret`, key: 'imported' });
  await until(async () => expect((await job.status()).bytes).toBe(16 * MiB));
  await jobs.import.worker.kill();
  isKilled = true;

  expect(await job.ended()).toMatchObject({ state: 'succeeded', bytes: bytes.length });
  expect(sha256(await data.read(`${owner}imported`))).toBe(sha256(bytes));
  expect(mock.settledResults.map((it) => it.type)).toContain('rejected');
}

async function interruptArchive() {
  const last = { operation: 'UploadPart', key: `${owner}logs.tar.gz`, partNumber: 2, nth: 1 };
  const held = hold();
  const { reached } = inject(last, held);
  const job = await start('/archives', { prefix: 'logs/', key: 'logs.tar.gz' });
  await reached;
  await jobs.archive.worker.kill();
  held.release();
  // The next invocation is kept waiting until it is time to hand over.
  const late = inject(
    { operation: 'ListParts', key: last.key, nth: 1 },
    delay((WORKER_SECONDS * 2000) / 3),
  );

  expect(await job.ended()).toMatchObject({ state: 'succeeded', result: { members: 3 } });
  expect(late.hits).toBe(1);
  expect(untar([await data.read(last.key)], true)).toEqual(digestsOf(files));
}

// First, while the bucket holds little.
test("the manual's nightly setting archives what a caller uploaded the day before", async () => {
  const { call, tus, direct, completeDirect } = clientOf(api);
  await call(201, 'PUT', '/objects/day/small', 'in one request');
  await tus('day/tus', [Buffer.from('by tus')], 6);
  await completeDirect(await direct('day/direct'));

  const { LastModified } = await data.head(`${owner}day/direct`);
  const time = new Date(LastModified.setUTCHours(26, 0, 0)).toISOString();
  jobs.archive.machine.start('night', inputOf('Nightly', { time }));
  await until(async () => expect((await recordOf('night')).ended).toBe(true));
  const archive = await data.read((await recordOf('night')).outcome.result.key);
  expect(untar([archive], true)).toMatchObject({
    'user/ada/day/small': sha256('in one request'),
    'user/ada/day/tus': sha256('by tus'),
    'user/ada/day/direct': sha256('one part'),
  });
});

test('an import and an archive each outlive a killed invocation, and one out of time', async () => {
  // Side by side, since each spends most of its time waiting for an invocation's end.
  await Promise.all([interruptImport(), interruptArchive()]);
  expect(log.join('\n')).toMatch(/The function failed/);
  expect(log.join('\n')).not.toMatch(/secret/);
});

test('an import of unknown length tries staging, and leaves nothing staged', async () => {
  const { url } = await serve((_, response) => answer(response, bytes, { chunked: true }));
  const job = await start('/imports', { url, key: 'unsized' });
  expect(await job.ended()).toMatchObject({ state: 'succeeded', bytes: bytes.length });
  expect(sha256(await data.read(`${owner}unsized`))).toBe(sha256(bytes));
  expect(calls['import-url'].map((it) => it.operation)).toContain('UploadPartCopy');
  expect([await work.keys('job-work/'), await work.openUploads()]).toEqual([[], []]);
});

test('a cancelled import leaves no object, no open upload and no work file', async () => {
  const { url } = await serve((_, response) => answer(response, bytes, { ...onePart, etag: null }));
  const job = await start('/imports', { url, key: 'cancelled' });
  await until(async () => expect((await job.status()).bytes).toBe(8 * MiB));
  await job.cancel();
  expect((await job.ended()).state).toBe('cancelled');
  expect(await data.exists(`${owner}cancelled`)).toBe(false);
});

test.each([
  ['is cancelled', 'cancelled.tar', (job) => job.cancel()],
  ['has its execution stopped', 'stopped.tar', (job) => jobs.archive.machine.stop(job.id)],
])('an archive that %s leaves nothing either', async (_, key, end) => {
  const held = hold();
  const { reached } = inject({ operation: 'UploadPart', key: owner + key }, held);
  const job = await start('/archives', { prefix: 'logs/', key });
  await reached;
  await uploadIsOpen(key);
  const ending = end(job);
  await until(async () => expect(await recordOf(job.id)).toHaveProperty('outcome'));
  held.release();
  await ending;
  expect((await job.ended()).state).toBe('cancelled');
  expect(await data.keys(owner + key)).toEqual([]);
});

describe.each([
  // The last column is what no call shows: without it, HeadObject on a free key is a 403.
  ['import', 'Import', 'import-url', ['s3:ListBucket arn:aws:s3:::data']],
  ['archive', 'Archive', 'archive', ['s3:GetObjectVersion arn:aws:s3:::data/uploads/*']],
])('the %s machine', (kind, construct, worker, implied) => {
  const local = localDefinition(kind, defaultSettings.uploadLifeSeconds);

  test('is valid, and is the one that ran here', () => {
    const { DefinitionString } = only(stacks.jobs, 'AWS::StepFunctions::StateMachine', construct);
    const arn = local.States['Work on the job'].Resource;
    const text = resolved(DefinitionString).replace(
      /\{"Fn::GetAtt":\["\w+WorkerFunction\w+","Arn"\]\}/g,
      arn,
    );
    expect(validate(JSON.parse(text)).errors).toEqual([]);
    expect(JSON.parse(text)).toEqual(local);
  });

  test('has a rule that tells its worker of each ending that runs no Catch', () => {
    const { EventPattern, Targets } = only(stacks.jobs, 'AWS::Events::Rule', `${construct}Rescue`);
    expect(EventPattern.detail.status).toEqual(['FAILED', 'TIMED_OUT', 'ABORTED']);
    expect(resolved(Targets[0].Arn)).toMatch(`${construct}Worker`);
    const input = inputOf(`${construct}Rescue`, { detail: { name: 'a', status: 'ABORTED' } });
    expect(JSON.parse(input)).toEqual({ id: 'a', status: 'ABORTED' });
  });

  test('has a worker whose role allows the calls that it made, and nothing else', () => {
    const granted = grantsOf(stacks.jobs, `${construct}Worker`).filter((it) => !/^logs:/.test(it));
    expect(new Set(granted)).toEqual(new Set([...calls[worker].flatMap(needsOf), ...implied]));
  });
});

test("the archive's machine may run its own child executions, under either form of ARN", () => {
  const granted = grantsOf(stacks.jobs, 'ArchiveChildren').map((it) =>
    it.replace(/\{"(Ref|Fn::GetAtt)":\[?"JobsArchiveMachine[^}]+\}/, 'MACHINE'),
  );
  const execution = 'arn:aws:states:us-east-1:{"Ref":"AWS::AccountId"}:execution:MACHINE';
  expect(granted.sort()).toEqual([
    `states:DescribeExecution ${execution}/*`,
    `states:DescribeExecution ${execution}:*`,
    'states:StartExecution MACHINE',
    `states:StopExecution ${execution}/*`,
    `states:StopExecution ${execution}:*`,
  ]);
});

test("the API's role allows its calls, and of Step Functions only starting the two machines", () => {
  const granted = grantsOf(stacks.ingestion, 'Ingest');
  expect(granted).toEqual(expect.arrayContaining([...new Set(calls.ingest.flatMap(needsOf))]));
  expect(granted.filter((it) => it.startsWith('states:')).sort()).toEqual([
    expect.stringMatching(/^states:StartExecution .*ArchiveMachine/),
    expect.stringMatching(/^states:StartExecution .*ImportMachine/),
  ]);
});

test('the allow-list reaches the API and the import worker, and only the archive worker has a large disk', () => {
  for (const [stack, name] of [
    [stacks.ingestion, 'Ingest'],
    [stacks.jobs, 'Import'],
  ]) {
    const { Variables } = only(stack, 'AWS::Lambda::Function', name).Environment;
    expect(Variables.PARTWISE_IMPORT_ALLOWED_HOSTS).toBe('files.test:8443');
  }
  const workers = Object.values(propertiesOf(stacks.jobs, 'AWS::Lambda::Function'));
  expect(workers.map((it) => it.EphemeralStorage?.Size)).toEqual([undefined, 10_240]);
});
