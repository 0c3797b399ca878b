// SIMULATION_SEEDS=100000 plays more stories, and SIMULATION_FROM=N starts at seed N.
import { expect, test } from 'vitest';
import { play } from './story.js';

const FIRST_SEED = Number(process.env.SIMULATION_FROM ?? 1);
const SEEDS = Number(process.env.SIMULATION_SEEDS ?? 1000);
const TIMEOUT_MS = Math.max(SEEDS, 1000) * 120;

test(`the engine keeps its promises in ${SEEDS} stories`, { timeout: TIMEOUT_MS }, async () => {
  const failures: string[] = [];
  for (let seed = FIRST_SEED; seed < FIRST_SEED + SEEDS && failures.length < 10; seed++) {
    await play(seed).catch((error) => failures.push(error.message));
  }
  expect(failures).toEqual([]);
});

test('the stories reach every kind of ending', async () => {
  const unseen = new Set([
    ...['stored', 'resumed', 'killed', 'in doubt', 'STOPPED', 'ABORTED', 'REJECTED', 'TOO_LARGE'],
    ...['SOURCE_FAILED', 'SOURCE_CHANGED', 'STORE_FAILED', 'ACCESS_DENIED', 'ALREADY_EXISTS'],
    ...['CHECKPOINT_INVALID', 'CHECKPOINT_FAILED'],
  ]);
  for (let seed = 1; seed <= 1000 && unseen.size > 0; seed++) {
    for (const ending of await play(seed)) unseen.delete(ending);
  }
  expect([...unseen]).toEqual([]);
});

test('a seed plays the same story each time', async () => {
  for (let seed = 1; seed <= 30; seed++) expect(await play(seed)).toEqual(await play(seed));
});
