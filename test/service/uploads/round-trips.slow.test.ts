// A tus client waits for each PATCH, so its speed is set by the S3 round trips made in series.
import { setImmediate as nextTurn } from 'node:timers/promises';
import { expect, test, vi } from 'vitest';
import { MiB, seededBytes, sha256 } from '../../support/data.js';
import { deployInMemory } from './support/memory.js';

// With no thread, socket or disk, a handler that has been still for some turns is waiting for S3.
vi.mock('../../../lib/node/hash-thread.js', () => ({
  runningHashThread: () => undefined,
  hashedOnMainThread: () => undefined,
}));

const STILL_TURNS = 50;
let held: { name: string; release(): void }[] | undefined;

const { api, data } = await deployInMemory(async ({ operation, key }, proceed) => {
  const name = `${operation} ${key.split('/')[0]}`.trim();
  if (held) await new Promise<void>((release) => held.push({ name, release }));
  return proceed();
});

/** Answers a handler's requests in rounds, each once it can make no more. Gives the rounds. */
async function roundsOf(request: () => Promise<{ status: number }>) {
  const rounds: Record<string, number>[] = [];
  let status: number | undefined;
  held = [];
  void request().then((reply) => (status = reply.status));
  while (!status) {
    for (let turn = 0; turn < STILL_TURNS; turn++) await nextTurn();
    if (held.length === 0) continue;
    const round = {};
    for (const { name, release } of held.splice(0)) {
      round[name] = (round[name] ?? 0) + 1;
      release();
    }
    rounds.push(round);
  }
  held = undefined;
  expect(status).toBe(204);
  return rounds;
}

test('a chunk takes two round trips in series, and one in sixteen stores eight parts in three more', async () => {
  const bytes = seededBytes(72 * MiB);
  const url = await api.create('file', bytes.length);
  const patches = [];
  for (let offset = 0; offset < bytes.length; offset += 4 * MiB) {
    const chunk = bytes.subarray(offset, offset + 4 * MiB);
    patches.push(await roundsOf(() => api.patch(url, offset, chunk)));
  }

  const stage = { 'GetObject state': 1, 'PutObject staged': 2 };
  const save = { 'PutObject state': 1 };
  expect(patches.slice(0, 16)).toEqual(Array(16).fill([stage, save]));
  expect(patches[16]).toEqual([
    stage,
    // An instance that staged the pieces itself skips this one.
    { 'GetObject staged': 32 },
    { 'UploadPart uploads': 8 },
    save,
    { 'DeleteObject staged': 32 },
  ]);
  // The last parts and their state; then ListParts, a HEAD of the key, Complete and the state.
  expect(patches[17]).toHaveLength(2 + 3 + 4);
  expect(sha256(await data.read(`${api.prefix}file`))).toBe(sha256(bytes));
});
