// What a caller can do with a job.
import { setTimeout as sleep } from 'node:timers/promises';
import { ApiError } from '../../protocol/errors.js';
import type { ServiceContext } from '../context.js';
import { newUploadId } from '../uploads/state.js';
import type { Job, JobRequest, Outcome } from './record.js';

/** How long a cancel waits for the job's clean-up, so that most callers need not ask again. */
const CANCEL_WAIT_MS = 10_000;
const CANCEL_POLL_MS = 250;

/** What a caller is told of a job. */
export type JobStatus = (Outcome | { state: 'running' }) & { bytes: number };

interface JobRef {
  owner: string;
  id: string;
}

/** Saves the record of a job that starts now. Saving it again changes nothing. */
export function createJob(context: ServiceContext, id: string, request: JobRequest): Promise<void> {
  const expiresAtMs = context.now() + context.settings.uploadLifeSeconds * 1000;
  return context.jobs.create({ version: 1, id, ...request, expiresAtMs });
}

/** Saves the job, and has `execute` start an execution named by its id. Resolves with that id. */
export async function startJob(
  context: ServiceContext,
  request: JobRequest,
  execute: (id: string) => Promise<unknown>,
): Promise<string> {
  const id = newUploadId(context.now());
  await createJob(context, id, request);
  try {
    await execute(id);
  } catch (error) {
    // If the execution did start, its worker reads this outcome and stops.
    await context.jobs.setOutcome(id, { state: 'failed', error: 'The job could not be started.' });
    await context.jobs.end(id);
    throw error;
  }
  return id;
}

/** A job counts as running until it has been cleaned up. */
export async function jobStatus(context: ServiceContext, ref: JobRef): Promise<JobStatus> {
  const { outcome, ended, bytes } = await findOwnJob(context, ref);
  if (!outcome || !ended) {
    return { state: 'running', bytes: bytes ?? (await context.progress.total(ref.id)) };
  }
  return { ...outcome, bytes: outcome.state === 'succeeded' ? outcome.result.size : (bytes ?? 0) };
}

/** Tells the job's workers to stop. A job that has ended stays as it is. */
export async function cancelJob(context: ServiceContext, ref: JobRef): Promise<JobStatus> {
  await findOwnJob(context, ref);
  let job = await context.jobs.setOutcome(ref.id, { state: 'cancelled' });
  const untilMs = performance.now() + CANCEL_WAIT_MS;
  while (!job.ended && performance.now() < untilMs) {
    await sleep(CANCEL_POLL_MS);
    job = await findOwnJob(context, ref);
  }
  return jobStatus(context, ref);
}

async function findOwnJob({ jobs }: ServiceContext, { owner, id }: JobRef): Promise<Job> {
  const job = await jobs.find(id);
  if (job?.owner !== owner) throw new ApiError('not-found', 'You have no such job.');
  return job;
}
