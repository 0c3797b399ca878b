// Bounds the workers that run at once, across all jobs. Lambda's reserved concurrency would do it,
// but an account with the starting quota of 10 cannot reserve any.
import * as z from 'zod/mini';
import type { Bucket } from '../../s3/bucket.js';
import { keyPrefixes } from '../keys.js';
import { ContendedError, RecordStore } from '../record-store.js';

/** Covers the state machine's longest pause before a retry. */
const GRACE_MS = 120_000;
/** Outlasts any invocation, so a slot is kept from one to the next, and lapses if none comes. */
export const LEASE_MS = 900_000 + GRACE_MS;
/** A pause is at least this share of the wait so far, so a year's wait takes about 300 polls. */
const PAUSE_SHARE = 1 / 20;
const CONTENDED_PAUSE_SECONDS = 5;
const ID = 'workers';

const claim = z.object({
  job: z.string(),
  /** 0 for the job's own execution. */
  volume: z.int(),
  /** `queued` is `waiting`, for a job that has done no work yet. */
  state: z.enum(['working', 'waiting', 'queued']),
  sinceMs: z.int(),
  untilMs: z.int(),
});
const file = z.object({ version: z.literal(1), claims: z.array(claim) });

type Claim = z.infer<typeof claim>;
type Holder = Pick<Claim, 'job' | 'volume'>;

interface SlotRequest extends Holder {
  /** With `Infinity`, the worker goes ahead, and is only counted. */
  maxWorkers: number;
  /** Whether the job has done no work yet. */
  isNew: boolean;
}

/** The deployment's one list of the executions that work or wait. Every claim in it lapses. */
export class WorkerSlots extends RecordStore<z.infer<typeof file>> {
  protected keyOf = (id: string): string => `${keyPrefixes.jobs}slots/${id}.json`;

  constructor(
    work: Bucket,
    private readonly now: () => number,
  ) {
    super(work);
  }

  /** A damaged file counts as empty: each execution claims again at its next invocation. */
  protected parse(json: Buffer): z.infer<typeof file> {
    try {
      return file.parse(JSON.parse(json.toString()));
    } catch {
      return { version: 1, claims: [] };
    }
  }

  /** Takes or renews a slot, and resolves with 0; or else with the seconds until the next try. */
  async take(request: SlotRequest): Promise<number> {
    let waitSeconds = 0;
    try {
      await this.#edit((claims) => {
        const decision = decide(claims, request, this.now());
        waitSeconds = decision.waitSeconds;
        return [...claims.filter((it) => !isHeldBy(it, request)), decision.claim];
      });
      return waitSeconds;
    } catch (error) {
      if (!(error instanceof ContendedError)) throw error;
      if (request.maxWorkers === Infinity) return 0;
      return Math.max(waitSeconds, jittered(CONTENDED_PAUSE_SECONDS));
    }
  }

  /** Gives up one execution's claim or, without `volume`, all of the job's. */
  async release(job: string, volume?: number): Promise<void> {
    await this.#edit((claims) => {
      const others = claims.filter((it) => !isHeldBy(it, { job, volume: volume ?? it.volume }));
      return others.length === claims.length ? undefined : others;
    });
  }

  /** Whether the job is waiting for its first slot, and so has nothing to clean up. */
  async isQueued(job: string): Promise<boolean> {
    const claims = (await this.read(ID))?.value.claims ?? [];
    return claims.some((it) => it.job === job && it.state === 'queued');
  }

  /** `edit` gives nothing to leave the file as it is. */
  async #edit(edit: (live: Claim[]) => Claim[] | undefined): Promise<void> {
    await this.update(ID, (found) => {
      const claims = edit((found?.claims ?? []).filter((it) => it.untilMs > this.now()));
      return claims ? { version: 1, claims } : found;
    });
  }
}

function decide(
  claims: Claim[],
  { job, volume, maxWorkers, isNew }: SlotRequest,
  nowMs: number,
): { claim: Claim; waitSeconds: number } {
  const own = claims.find((it) => isHeldBy(it, { job, volume }));
  const sinceMs = own?.sinceMs ?? nowMs;
  const waitedMs = nowMs - sinceMs;
  const others = claims.filter((it) => it !== own);
  const waiters = others.filter((it) => it.state !== 'working');
  // In strict order, a free slot would stand idle until the one next in line woke up. So a waiter
  // gives way only to those that have waited twice as long, which is enough that none starves.
  const elders = waiters.filter((it) => nowMs - it.sinceMs > 2 * waitedMs);
  const taken = others.length - waiters.length + elders.length;
  if (own?.state === 'working' || taken < maxWorkers) {
    const untilMs = nowMs + LEASE_MS;
    return { claim: { job, volume, state: 'working', sinceMs, untilMs }, waitSeconds: 0 };
  }

  // Each poll is an invocation too. A second for each place in line keeps them to a few a second.
  const place = waiters.filter((it) => it.sinceMs <= sinceMs).length + 1;
  const waitSeconds = jittered(Math.max(place, (waitedMs / 1000) * PAUSE_SHARE));
  const untilMs = nowMs + waitSeconds * 1000 + GRACE_MS;
  const state = isNew ? 'queued' : 'waiting';
  return { claim: { job, volume, state, sinceMs, untilMs }, waitSeconds };
}

function isHeldBy(claim: Claim, { job, volume }: Holder): boolean {
  return claim.job === job && claim.volume === volume;
}

/** Whole seconds, as a Wait state needs. */
function jittered(seconds: number): number {
  return Math.round(seconds * (0.75 + Math.random() / 2));
}
