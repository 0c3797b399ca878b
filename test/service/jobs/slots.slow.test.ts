// The bound on workers, with a scripted worker and a clock that the test moves.
import { expect, test } from 'vitest';
import { cancelJob } from '../../../lib/service/jobs/control.js';
import { endAbandonedJob, MAX_INVOCATIONS } from '../../../lib/service/jobs/invocation.js';
import { JobFailure } from '../../../lib/service/jobs/record.js';
import { LEASE_MS } from '../../../lib/service/jobs/slots.js';
import { fail } from '../../support/faults.js';
import { useS3 } from '../../support/s3.js';
import { openJobs, owner } from './in-process.js';

const s3 = await useS3();
const goOn = async () => ({ next: 'continue' });
const succeed = async () => ({ result: { size: 0 } });
const discard = async () => ({ isDone: true });

async function deployment(maxWorkers) {
  const clock = { ms: Date.now() };
  const jobs = await openJobs(s3, {}, { maxWorkers, now: () => clock.ms });
  async function start(run = goOn, request = {}) {
    const job = await jobs.start({ run, discard }, { kind: 'import', owner, key: '', ...request });
    return { ...job, next: async (event = {}) => (await job.invoke(event)).next };
  }
  return { ...jobs, clock, start };
}

test('of jobs that start together, only as many work as there are slots', async () => {
  const { start } = await deployment(3);
  const jobs = await Promise.all(Array.from({ length: 8 }, () => start()));
  const answers = await Promise.all(jobs.map((it) => it.next()));
  expect(answers.sort()).toEqual([...Array(3).fill('continue'), ...Array(5).fill('wait')]);
});

test('a job keeps its slot between invocations, and the next has it when that job ends', async () => {
  const { start } = await deployment(1);
  const [first, second] = [await start(succeed), await start()];
  expect([await first.next(), await second.next()]).toEqual(['continue', 'wait']);
  expect(await second.status()).toEqual({ state: 'running', bytes: 0, queued: true });
  expect([await first.next(), await second.next()]).toEqual(['succeeded', 'continue']);
  expect(await second.status()).toEqual({ state: 'running', bytes: 0 });
});

test('a wait keeps what the execution carries, and is not counted as a turn', async () => {
  const { start } = await deployment(1);
  await (await start()).next();
  const carried = { volume: 7, turns: 2, memo: { kept: true } };
  const output = await (await start()).invoke(carried);
  expect(output).toMatchObject({ ...carried, revision: 2, next: 'wait', polls: 1, waitSeconds: 1 });
});

test('an archive gives its slot up to its volumes, and each volume to the next', async () => {
  const { start } = await deployment(1);
  const job = await start(async ({ volume }) => ({ next: volume ? 'done' : 'fan-out' }));
  const answers = [await job.next(), await job.next({ volume: 1 }), await job.next({ volume: 2 })];
  expect(answers).toEqual(['fan-out', 'done', 'done']);
});

test('a free slot goes to a job that has waited, and not to a newcomer', async () => {
  const { start, clock } = await deployment(1);
  const [first, waiter, newcomer] = [await start(succeed), await start(), await start()];
  await first.next();
  await waiter.next();
  clock.ms += 1000;
  await first.finish();
  expect([await newcomer.next(), await waiter.next()]).toEqual(['wait', 'continue']);
});

test("a crashed worker's retry has its slot, which lapses if no retry comes", async () => {
  const { start, clock } = await deployment(1);
  const [crashing, other] = [await start(() => Promise.reject(new Error('killed'))), await start()];
  await expect(crashing.next()).rejects.toThrow('killed');
  expect(await other.next()).toBe('wait');
  await expect(crashing.next()).rejects.toThrow('killed');
  clock.ms += LEASE_MS;
  expect(await other.next()).toBe('continue');
});

test("a stopped execution frees its volumes' slots at once", async () => {
  const { start, context } = await deployment(2);
  const [stopped, other] = [await start(), await start()];
  for (const volume of [1, 2]) await stopped.next({ volume });
  expect(await other.next()).toBe('wait');
  await endAbandonedJob(context, { discard }, { id: stopped.id, status: 'ABORTED', settleMs: 0 });
  for (const volume of [0, 1]) expect(await other.next({ volume })).toBe('continue');
});

test('a queued job is cancelled at once, and never does any work', async () => {
  const { start, context } = await deployment(1);
  await (await start()).next();
  const queued = await start(expect.unreachable);
  await queued.next();
  expect(await cancelJob(context, { owner, id: queued.id })).toEqual({
    state: 'cancelled',
    bytes: 0,
  });
  expect(await queued.next()).toBe('cancelled');
});

test('an execution whose definition cannot wait goes ahead, and is counted', async () => {
  const { start } = await deployment(1);
  const [first, older, last] = [await start(succeed), await start(), await start()];
  await first.next();
  expect(await older.next({ revision: undefined })).toBe('continue');
  await first.finish();
  expect(await last.next()).toBe('wait');
});

test('a job waits if others keep winning the write for a slot', async () => {
  const job = await (await deployment(1)).start(expect.unreachable);
  s3.inject({ operation: 'PutObject', key: /slots/ }, fail(412, 'PreconditionFailed'));
  expect(await job.next()).toBe('wait');
});

test("a year's wait fits in an execution's history", async () => {
  const { context, clock } = await deployment(1);
  let polls = 0;
  const request = { job: 'waiter', volume: 0, maxWorkers: 0, isNew: true };
  for (const endMs = clock.ms + 365 * 86_400_000; clock.ms < endMs; polls++) {
    const waitSeconds = await context.slots.take(request);
    clock.ms += waitSeconds * 1000;
  }
  expect(polls).toBeLessThan(MAX_INVOCATIONS / 4);
});

test.each([
  ["a caller's mistake", {}, {}, 'refused'],
  ['the same in a scheduled job', { owner: '' }, {}, 'failed'],
  ['the same under a definition that lacks the answer', {}, { revision: undefined }, 'failed'],
  ['a worker that is out of retries', {}, { error: 'crashed' }, 'failed'],
])('%s ends the execution as it should', async (_, request, event, ending) => {
  const { start } = await deployment(1);
  const job = await start(() => Promise.reject(new JobFailure('No such file.')), request);
  await job.next(event);
  expect(await job.next(event)).toBe(ending);
});
