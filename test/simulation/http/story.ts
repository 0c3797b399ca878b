// One seed's story: uploaders meet faults and each other, then finish in calm, and then all is swept.
import { vi } from 'vitest';
import { defaultSettings } from '../../../lambdas/settings.js';
import { systemClock } from '../../../lib/core/clock.js';
import { Process } from '../time.js';
import { DirectUploader, PutUploader, TransferUploader, TusUploader } from './api-clients.js';
import { CopyUploader, LibraryUploader } from './library.js';
import { Service } from './service.js';
import type { Ending, Uploader } from './uploader.js';
import { BUCKETS, World } from './world.js';

const MULTIPART_KINDS = [
  LibraryUploader,
  TusUploader,
  TusUploader,
  DirectUploader,
  TransferUploader,
];
const ALL_KINDS = [...MULTIPART_KINDS, LibraryUploader, PutUploader];
/** Enough to outwait a completion that the store may still be working on, and then start again. */
const CALM = { steps: 25, pauseMs: 60_000 };

/** Plays a story, and gives its log. Throws if a promise was broken. */
export async function play(seed: number): Promise<string[]> {
  const world = new World(seed);
  const restoreClock = useTimeOf(world);
  let isOver = false;
  try {
    const playing = tell(world).finally(() => (isOver = true));
    await Promise.all([world.timeline.run(), Promise.race([playing, 'not yet'])]);
    world.insist(isOver, 'everything settles');
    if (isOver) await playing;
  } finally {
    restoreClock();
  }
  const broken = [...new Set(world.brokenPromises)].join('; ');
  if (broken) throw new Error(`Seed ${seed} broke: ${broken}.\n${world.log.join('\n')}`);
  return world.log;
}

/** `upload()` and the handlers take no clock, so theirs is replaced. */
function useTimeOf({ timeline, chance }: World): () => void {
  const real = { ...systemClock };
  const clock = new Process(timeline, chance);
  const { now, random, nextTurn } = clock;
  Object.assign(systemClock, { now, random, nextTurn, after: clock.after.bind(clock) });
  const timeout = vi.spyOn(AbortSignal, 'timeout').mockImplementation((delayMs) => {
    const controller = new AbortController();
    timeline.after(delayMs, () =>
      controller.abort(new DOMException('Time is up.', 'TimeoutError')),
    );
    return controller.signal;
  });
  return () => (Object.assign(systemClock, real), timeout.mockRestore());
}

async function tell(world: World): Promise<void> {
  const { chance } = world;
  const service = new Service(world);
  const count = chance.pick(1, 1, 2);
  const kinds = kindsFor(world.unluckyOperation);
  const uploaders = Array.from(
    { length: count },
    () => new (chance.pick(...kinds))(world, service.api),
  );
  const sometime = (deed: () => Promise<unknown>) =>
    world.sleep(chance.between(0, chance.pick(300, 2000, 20_000))).then(deed);

  await Promise.all([
    ...uploaders.map((it) => persist(world, it)),
    ...uploaders.map((it) => chance.odds(0.3) && sometime(() => persist(world, it))),
    chance.odds(0.25) && sometime(() => world.meddle('write')),
    chance.odds(0.25) && sometime(() => world.meddle('delete')),
    chance.odds(0.2) && sometime(() => service.sweep()),
  ]);

  // What is still on its way lands.
  await world.sleep(60_000);
  world.isCalm = true;
  if (chance.odds(0.3)) await world.meddle(chance.pick('write', 'delete', 'delete'));
  // The others are abandoned.
  for (const uploader of uploaders) if (chance.odds(0.6)) await finish(world, uploader);

  await world.sleep((defaultSettings.uploadLifeSeconds + 86_400) * 1000);
  world.isCalm = false;
  await service.sweep();
  await world.sleep(60_000);
  world.isCalm = true;
  world.insist(await service.sweep(), 'a calm sweep succeeds');
  checkNothingIsLeft(world);
  for (const check of world.lastChecks) check();
}

function kindsFor(operation: string) {
  if (operation === 'UploadPartCopy') return [CopyUploader];
  return operation.endsWith('Object') ? ALL_KINDS : MULTIPART_KINDS;
}

async function persist(
  world: World,
  uploader: Uploader,
  { steps, pauseMs } = { steps: world.chance.between(3, 8), pauseMs: 10 },
): Promise<Ending | undefined> {
  for (let left = steps; left > 0; left--) {
    const ending = await uploader.step();
    if (ending) return (world.log.push(`${uploader.constructor.name} ${ending}`), ending);
    await world.sleep(pauseMs);
  }
}

async function finish(world: World, uploader: Uploader): Promise<void> {
  const isTaken = !world.allowReplace && world.versions.at(-1);
  const ending = await persist(world, uploader, CALM);
  const isRight = ending === 'stored' || (isTaken && ending === 'exists');
  world.insist(isRight, 'in calm, a file is stored unless its name is taken');
}

function checkNothingIsLeft(world: World): void {
  const { objects, uploads } = world.s3.store;
  const left = objects
    .list(BUCKETS.workBucket)
    .filter(({ key }) => !/^(checkpoints|sources)\//.test(key));
  world.insist(left.length === 0, 'the sweep leaves no state and no staged chunk');
  for (const { id } of uploads.list(BUCKETS.dataBucket)) {
    world.insist(!world.savedUploads.has(id), 'the sweep leaves no parts that a state named');
    const isExcused = world.savedUploads.has(id) || world.excusedUploads.has(id);
    world.insist(isExcused, 'parts remain only after a kill, a lost id or a failed abort');
  }
}
