import * as z from 'zod/mini';
import { keyPrefixes } from '../keys.js';
import { ifConflict, RecordStore } from '../record-store.js';

const outcome = z.discriminatedUnion('state', [
  z.object({ state: z.literal('succeeded'), result: z.looseObject({ size: z.int() }) }),
  z.object({ state: z.literal('failed'), error: z.string(), refused: z.optional(z.literal(true)) }),
  z.object({ state: z.literal('cancelled') }),
]);

const record = z.object({
  version: z.literal(1),
  id: z.string(),
  kind: z.enum(['import', 'archive']),
  owner: z.string(),
  key: z.string(),
  expiresAtMs: z.int(),
  task: z.optional(z.unknown()),
  ticket: z.optional(z.string()),
  outcome: z.optional(outcome),
  bytes: z.optional(z.int()),
  ended: z.optional(z.literal(true)),
});

/** How a job ends. It is saved first, and shown to the caller only after clean-up. */
export type Outcome = z.infer<typeof outcome>;

/** All that is kept of a job, but for its work files. docs/reference/formats.md explains each field. */
export type Job = z.infer<typeof record>;

/** A validated job that is not saved yet, and so has no id. */
export type JobRequest = Pick<Job, 'kind' | 'owner' | 'key' | 'task'>;

/** A failure that the request or its source caused, and no retry would fix. Its owner sees the message. */
export class JobFailure extends Error {
  override readonly name = 'JobFailure';

  /** The library's advice is put in the API's terms, where `keys` is a field and `partSize` is none. */
  constructor(message: string, options?: ErrorOptions) {
    const advice = / A partSize of \d+ MiB would fit .*$/;
    super(message.replace('with source.keys', 'with keys').replace(advice, ''), options);
  }
}

/** An id is the name of the job's execution. Text of this form is safe in a key. */
export function isJobId(text: string): boolean {
  return /^[\w-]{1,80}$/.test(text);
}

/** The key prefix of a job's work files. */
export function workPrefixOf(id: string): string {
  return `${keyPrefixes.jobWork}${id}/`;
}

/** Throws on a damaged record, and on one of a version that this code does not know. */
export function parseJob(json: Buffer, key: string): Job {
  try {
    return record.parse(JSON.parse(json.toString()));
  } catch {
    // The cause could quote the record, and so a URL's credentials.
    throw new Error(`${key} is not a job's record of version 1.`);
  }
}

/** The record of each job. */
export class JobStore extends RecordStore<Job> {
  protected keyOf = (id: string): string => `${keyPrefixes.jobs}${id}.json`;
  protected parse = parseJob;

  /** `id` may be untrusted text. It does not check who owns the job. */
  async find(id: string): Promise<Job | undefined> {
    return isJobId(id) ? (await this.read(id))?.value : undefined;
  }

  /** Does nothing if the job exists. */
  async create(job: Job): Promise<void> {
    await this.write(job.id, job).catch(ifConflict);
  }

  /** The first outcome stands unless a success follows: an object that exists must be reported. */
  setOutcome(id: string, outcome: Outcome): Promise<Job> {
    const overrides = outcome.state === 'succeeded';
    return this.#update(id, (job) => (job.outcome && !overrides ? job : { ...job, outcome }));
  }

  /** Saves the last progress figure, before the progress file is removed. */
  setFinalBytes(id: string, bytes: number): Promise<Job> {
    return this.#update(id, (job) => (job.bytes === undefined ? { ...job, bytes } : job));
  }

  /** Makes the outcome visible, and drops the task, which may hold a URL's credentials. */
  end(id: string): Promise<Job> {
    return this.#update(id, (job) => (job.ended ? job : { ...job, task: undefined, ended: true }));
  }

  #update(id: string, edit: (job: Job) => Job): Promise<Job> {
    return this.update(id, (job) => {
      if (!job) throw new Error(`Job ${id} has no record.`);
      return edit(job);
    });
  }
}
