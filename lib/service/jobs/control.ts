// What a caller can do with a job.
import { setTimeout as sleep } from 'node:timers/promises';
import { ApiError } from '../../protocol/errors.js';
import type { ServiceContext } from '../context.js';
import { newUploadId } from '../uploads/state.js';
import { readProgress } from './progress.js';
import { createJob, decide, endJob, findJob, type Job, type Outcome } from './record.js';
import { jobOf, type JobRequest } from './requests.js';

/** How long a cancel waits for the job's clean-up, so that most callers need not ask again. */
const CANCEL_WAIT_MS = 10_000;
const CANCEL_POLL_MS = 250;

/** What a caller is told of a job. */
export type JobStatus = (Outcome | { state: 'running' }) & { bytes: number };

interface JobName {
  owner: string;
  id: string;
}

/** Saves the job, and has `execute` start an execution named by its id. Resolves with that id. */
export async function startJob(
  ingestion: ServiceContext,
  order: JobRequest,
  execute: (id: string) => Promise<unknown>,
): Promise<string> {
  const { work, now } = ingestion;
  const id = newUploadId(now());
  await createJob(work, jobOf(ingestion, id, order));
  try {
    await execute(id);
  } catch (error) {
    // If it started after all, it finds this and stops.
    await decide(work, id, { state: 'failed', error: 'The job could not be started.' });
    await endJob(work, id);
    throw error;
  }
  return id;
}

/** A job counts as running until it has been cleaned up. */
export async function jobStatus(ingestion: ServiceContext, name: JobName): Promise<JobStatus> {
  const { outcome, ended, bytes } = await ownJob(ingestion, name);
  if (!outcome || !ended) {
    return { state: 'running', bytes: bytes ?? (await readProgress(ingestion.work, name.id)) };
  }
  return { ...outcome, bytes: outcome.state === 'succeeded' ? outcome.result.size : (bytes ?? 0) };
}

/** Tells the job's workers to stop. A job that has ended stays as it is. */
export async function cancelJob(ingestion: ServiceContext, name: JobName): Promise<JobStatus> {
  await ownJob(ingestion, name);
  let job = await decide(ingestion.work, name.id, { state: 'cancelled' });
  const untilMs = performance.now() + CANCEL_WAIT_MS;
  while (!job.ended && performance.now() < untilMs) {
    await sleep(CANCEL_POLL_MS);
    job = await ownJob(ingestion, name);
  }
  return jobStatus(ingestion, name);
}

async function ownJob({ work }: ServiceContext, { owner, id }: JobName): Promise<Job> {
  const job = await findJob(work, id);
  if (job?.owner !== owner) throw new ApiError('not-found', 'You have no such job.');
  return job;
}
