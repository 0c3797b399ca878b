import * as z from 'zod/mini';
import type { Bucket } from '../../s3/bucket.js';
import { hasStatus } from '../../s3/request/failures.js';
import { keyPrefixes } from '../keys.js';

/** Writers are few and each writes once, so a change that loses this often has met a fault. */
const MOST_TRIES = 10;

const outcome = z.discriminatedUnion('state', [
  z.object({ state: z.literal('succeeded'), result: z.looseObject({ size: z.int() }) }),
  z.object({ state: z.literal('failed'), error: z.string() }),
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
  outcome: z.optional(outcome),
  bytes: z.optional(z.int()),
  ended: z.optional(z.literal(true)),
});

/** How a job ends. It is decided first, and shown once the job has been cleaned up. */
export type Outcome = z.infer<typeof outcome>;

/** All that is kept of a job, but for its work files. docs/reference/formats.md explains each field. */
export type Job = z.infer<typeof record>;

/** A failure that no further try would mend. Its message is for the job's owner. */
export class JobFailure extends Error {
  override readonly name = 'JobFailure';
}

/** An id is the name of the job's execution. Text of this form is safe in a key. */
export function isJobId(text: string): boolean {
  return /^[\w-]{1,80}$/.test(text);
}

/** Starts the key of each of a job's work files. */
export function workPrefixOf(id: string): string {
  return `${keyPrefixes.jobWork}${id}/`;
}

/** Throws on a damaged record, and on one of a version that this code does not know. */
export function parseJob(json: Buffer, id: string): Job {
  try {
    return record.parse(JSON.parse(json.toString()));
  } catch {
    // The cause could quote the record, and so a URL's credentials.
    throw new Error(`${keyOf(id)} is not a job's record of version 1.`);
  }
}

/** The record, whoever owns it. `id` may be any text. */
export async function findJob(work: Bucket, id: string): Promise<Job | undefined> {
  const found = isJobId(id) ? await work.read(keyOf(id)) : undefined;
  return found && parseJob(found.body, id);
}

/** Saves a new job. Saving it again changes nothing. */
export async function createJob(work: Bucket, job: Job): Promise<void> {
  await work.write(keyOf(job.id), bodyOf(job), { ifAbsent: true }).catch(ifOvertaken);
}

/** The first outcome stands, but for a success: an object that was made is always reported. */
export function decide(work: Bucket, id: string, outcome: Outcome): Promise<Job> {
  return change(work, id, (job) =>
    job.outcome && outcome.state !== 'succeeded' ? job : { ...job, outcome },
  );
}

/** Keeps the last figure of progress, before its file is removed. */
export function keepBytes(work: Bucket, id: string, bytes: number): Promise<Job> {
  return change(work, id, (job) => (job.bytes === undefined ? { ...job, bytes } : job));
}

/** Shows the outcome, and forgets the task, which may hold a URL's credentials. */
export function endJob(work: Bucket, id: string): Promise<Job> {
  return change(work, id, (job) => (job.ended ? job : { ...job, task: undefined, ended: true }));
}

async function change(work: Bucket, id: string, edit: (job: Job) => Job): Promise<Job> {
  for (let tries = 0; tries < MOST_TRIES; tries++) {
    const found = await work.read(keyOf(id));
    if (!found) throw new Error(`Job ${id} has no record.`);
    const before = parseJob(found.body, id);
    const after = edit(before);
    if (after === before) return before;
    const writing = work.write(keyOf(id), bodyOf(after), { ifMatch: found.etag });
    if ((await writing.catch(ifOvertaken)) !== undefined) return after;
  }
  throw new Error(`The record of job ${id} keeps changing.`);
}

function keyOf(id: string): string {
  return `${keyPrefixes.jobs}${id}.json`;
}

function bodyOf(job: Job): Buffer {
  return Buffer.from(JSON.stringify(job));
}

function ifOvertaken(error: unknown): undefined {
  if (!hasStatus(error, 409, 412)) throw error;
}
