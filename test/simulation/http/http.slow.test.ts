// HTTP_SIMULATION_SEEDS=10000 plays more stories, and SIMULATION_FROM=N starts at seed N.
import { expect, test, vi } from 'vitest';
import { useBatchesOfOnePart } from '../../service/uploads/support/batches.js';
import { DAMAGES, MISHAPS, OPERATIONS } from './faults.js';
import { play } from './story.js';

// Simulated time would not wait for a real thread.
vi.mock('../../../lib/node/hash-thread.js', () => ({
  runningHashThread: () => undefined,
  hashedOnMainThread: () => undefined,
}));

useBatchesOfOnePart();

const FIRST_SEED = Number(process.env.SIMULATION_FROM ?? 1);
const DEFAULT_SEEDS = 120;
/** A full run goes on for up to this many more, until every fault and ending has been met. */
const SPARE_SEEDS = 400;
const SEEDS = Number(process.env.HTTP_SIMULATION_SEEDS ?? DEFAULT_SEEDS);
const timeout = (SEEDS + SPARE_SEEDS) * 1000;

const EVERYTHING = [
  ...OPERATIONS.flatMap((operation) => [
    ...DAMAGES.flatMap((kind) => [`${operation} ${kind} done`, `${operation} ${kind} undone`]),
    ...MISHAPS.map((kind) => `${operation} ${kind}`),
  ]),
  ...['Library', 'Copy', 'Tus', 'Direct', 'Transfer', 'Put'].flatMap((it) => [
    `${it}Uploader stored`,
    `${it}Uploader exists`,
  ]),
];

test(`uploads keep their promises in ${SEEDS} stories over HTTP`, { timeout }, async () => {
  const failures: string[] = [];
  let unseen = SEEDS < DEFAULT_SEEDS ? [] : EVERYTHING;
  for (let count = 0; failures.length < 10; count++) {
    if (count >= SEEDS + (unseen.length > 0 ? SPARE_SEEDS : 0)) break;
    const log = await play(FIRST_SEED + count).catch((error) => (failures.push(error.message), []));
    unseen = unseen.filter((it) => !log.some((line) => line.startsWith(it)));
  }
  expect(failures).toEqual([]);
  expect(unseen, 'faults and endings that no story met').toEqual([]);
});

test('a seed plays the same story over HTTP each time', async () => {
  for (let seed = 1; seed <= 8; seed++) expect(await play(seed)).toEqual(await play(seed));
});
