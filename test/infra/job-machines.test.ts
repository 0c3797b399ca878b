// The archive's definition on the interpreter, with a scripted worker and a clock that is pushed on.
import { readdirSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, expect, test, vi } from 'vitest';
import { DEFAULT_LIMITS } from '../../lib/service/jobs/options.js';
import { LocalMachine } from '../../dev/jobs/machine.js';
import { localDefinition } from '../../dev/jobs/service.js';
import { tempDirectory } from '../support/temp.js';

const definition = JSON.parse(JSON.stringify(localDefinition('archive', 60)), (name, value) =>
  name === 'BackoffRate' || name === 'IntervalSeconds' ? 1 : value,
);
vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
afterAll(() => vi.useRealTimers());

const crash = () => Promise.reject(new Error('crashed'));

function open(answer, directory = tempDirectory(), changes = {}) {
  const events = [];
  const invoke = async (event) => events.push(event) && { id: event.id, ...(await answer(event)) };
  const options = { definition: { ...definition, ...changes }, worker: { invoke }, directory };
  return {
    events,
    machine: new LocalMachine({ ...options, log() {} }),
    ended: () =>
      vi.waitFor(() => {
        vi.advanceTimersByTime(500);
        expect(readdirSync(directory)).toEqual([]);
      }, 50_000),
  };
}

test('no more volumes than the bound are written at once, and then the job goes on', async () => {
  const volumes = Array.from({ length: 25 }, (_, at) => at + 1);
  const running = { now: 0, most: 0 };
  const { machine, events, ended } = open(async ({ volume, memo }) => {
    if (!volume) return memo ? { next: 'succeeded' } : { next: 'fan-out', volumes, memo: 'kept' };
    running.most = Math.max(running.most, ++running.now);
    await sleep(5);
    running.now--;
    return { volume, next: 'done' };
  });
  machine.start('job', '{}');
  await ended();
  expect(running.most).toBe(DEFAULT_LIMITS.maxWorkers);
  expect(events.slice(1, -1)).toEqual(
    volumes.map((volume) => ({ id: 'job', revision: 2, volume })),
  );
  expect(events.at(-1)).toMatchObject({ id: 'job', memo: 'kept' });
});

test('a worker is told when a volume is out of retries, and when the job has failed', async () => {
  const { machine, events, ended } = open(({ volume, error, memo }) => {
    if (!volume) return memo ? { next: 'failed' } : { next: 'fan-out', volumes: [1], memo: 'kept' };
    return error ? { volume, next: 'done' } : crash();
  });
  machine.start('job', '{}');
  await ended();
  expect(events.slice(1)).toMatchObject([
    ...Array(7).fill({ volume: 1 }),
    { volume: 1, error: { Cause: 'crashed' } },
    { memo: 'kept' },
    { id: 'job', status: 'FAILED' },
  ]);
});

test('a worker is told when its execution times out', async () => {
  const slow = () => sleep(100, { next: 'continue' });
  const { machine, events, ended } = open(slow, undefined, { TimeoutSeconds: 1 });
  machine.start('job', '{}');
  await ended();
  expect(events.at(-1)).toEqual({ id: 'job', status: 'TIMED_OUT' });
});

test('an execution that a shutdown cut off begins again at the next start', async () => {
  const directory = tempDirectory();
  const first = open(() => sleep(10, { next: 'continue' }), directory);
  first.machine.start('job', '{"kept":true}');
  await vi.waitFor(() => expect(first.events).not.toEqual([]), 50_000);
  first.machine.close();

  const second = open(() => ({ next: 'succeeded' }), directory);
  await second.ended();
  expect(second.events).toEqual([{ id: 'job', revision: 2, kept: true }]);
});
