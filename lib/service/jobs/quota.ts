// Caps each caller's unfinished jobs. A job holds one of its caller's numbered tickets, taken by a
// conditional write. Racing requests pick numbers at random, so they meet only near the cap.
import { createHash, randomInt } from 'node:crypto';
import * as z from 'zod/mini';
import { mapLimited } from '../../core/limiter.js';
import { ApiError } from '../../protocol/errors.js';
import type { Bucket } from '../../s3/bucket.js';
import { keyPrefixes } from '../keys.js';
import { ifConflict, RecordStore } from '../record-store.js';
import type { Job, JobStore } from './record.js';

/** How many tickets a request examines for one that was left behind, before it is refused. */
const EXAMINED_TICKETS = 16;
/** A ticket is taken just before its job's record is saved. No request lasts this long. */
const SAVING_MS = 60_000;
const RETRY_AFTER_SECONDS = 30;

const ticket = z.object({ version: z.literal(1), job: z.string(), takenAtMs: z.int() });
type Ticket = z.infer<typeof ticket>;

/** The tickets of all callers. */
export class JobQuota extends RecordStore<Ticket> {
  protected keyOf = (name: string): string => keyPrefixes.jobTickets + name;

  constructor(
    private readonly bucket: Bucket,
    private readonly jobs: JobStore,
    private readonly now: () => number,
  ) {
    super(bucket);
  }

  /** A damaged ticket names no job, and so is taken over. */
  protected parse(json: Buffer): Ticket {
    try {
      return ticket.parse(JSON.parse(json.toString()));
    } catch {
      return { version: 1, job: '', takenAtMs: 0 };
    }
  }

  /** Resolves with the name of the job's ticket. Throws a 429 if its owner has none left. */
  async take({ id, owner }: Pick<Job, 'id' | 'owner'>, maxJobs: number): Promise<string> {
    const folder = `${createHash('sha256').update(owner).digest('hex')}/`;
    const held = new Set<string>();
    for await (const page of this.bucket.pages(this.keyOf(folder))) {
      for (const { key } of page) held.add(key.slice(keyPrefixes.jobTickets.length));
    }

    // After the cap is lowered, tickets above it still count.
    const all = held.size < maxJobs ? Array.from({ length: maxJobs }, (_, at) => folder + at) : [];
    for (const name of shuffled(all.filter((it) => !held.has(it)))) {
      if (await this.#claim(name, id)) return name;
    }
    const examined = shuffled([...held]).slice(0, EXAMINED_TICKETS);
    for (const found of await mapLimited(examined, (name) => this.#findUnused(name))) {
      if (found && (await this.#claim(found.name, id, found.etag))) return found.name;
    }
    throw new ApiError(
      'too-many-jobs',
      `You have reached this deployment's limit on unfinished jobs, ${maxJobs} for each caller (maxJobsPerCaller). Wait for one to end, or cancel one.`,
      { retryAfterSeconds: RETRY_AFTER_SECONDS },
    );
  }

  /** Hands the job's ticket back, unless another job has it by now. */
  async release({ id, ticket: name }: Job): Promise<void> {
    if (name && (await this.read(name))?.value.job === id) await this.remove(name);
  }

  async #claim(name: string, job: string, etag?: string): Promise<boolean> {
    const value = { version: 1, job, takenAtMs: this.now() } as const;
    if ((await this.write(name, value, etag).catch(ifConflict)) !== undefined) return true;
    // A write whose reply was lost is sent again, and then conflicts with itself.
    return (await this.read(name))?.value.job === job;
  }

  /** The ticket, if it is gone, or a crash has left it without a job that can still run. */
  async #findUnused(name: string): Promise<{ name: string; etag?: string } | undefined> {
    const found = await this.read(name);
    if (!found) return { name };
    const job = await this.jobs.find(found.value.job);
    const untilMs = job ? job.expiresAtMs : found.value.takenAtMs + SAVING_MS;
    return job?.ended || this.now() >= untilMs ? { name, etag: found.etag } : undefined;
  }
}

function shuffled<T>(items: T[]): T[] {
  const ranked = items.map((item) => ({ item, rank: randomInt(2 ** 32) }));
  return ranked.sort((a, b) => a.rank - b.rank).map(({ item }) => item);
}
