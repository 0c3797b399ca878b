// What a caller can do with a job.
import { setTimeout as sleep } from 'node:timers/promises';
import { ApiError } from '../../protocol/errors.js';
import type { JobResult, JobStatus } from '../../protocol/replies.js';
import type { ServiceContext } from '../context.js';
import { admit } from '../objects/before-upload.js';
import { newUploadId } from '../uploads/state.js';
import { DEFAULT_LIMITS } from './options.js';
import type { Job, JobRequest } from './record.js';

/** How long a cancel waits for the job's clean-up, so that most callers need not ask again. */
const CANCEL_WAIT_MS = 10_000;
const CANCEL_POLL_MS = 250;

interface JobRef {
  owner: string;
  id: string;
}

/** Saves the record of a job that starts now. Saving it again changes nothing. */
export function createJob(
  context: ServiceContext,
  id: string,
  request: JobRequest & Pick<Job, 'ticket'>,
): Promise<void> {
  const expiresAtMs = context.now() + context.settings.uploadLifeSeconds * 1000;
  return context.jobs.create({ version: 1, id, ...request, expiresAtMs });
}

/** Saves the job, and has `execute` start an execution named by its id. Resolves with that id. */
export async function startJob(
  context: ServiceContext,
  request: JobRequest,
  execute: (id: string) => Promise<unknown>,
  maxJobsPerCaller = DEFAULT_LIMITS.maxJobsPerCaller,
): Promise<string> {
  await admit(context, { ...request, via: request.kind });
  const id = newUploadId(context.now());
  const ticket = await context.quota.take({ id, owner: request.owner }, maxJobsPerCaller);
  await createJob(context, id, { ...request, ticket });
  try {
    await execute(id);
  } catch (error) {
    // If the execution did start, its worker reads this outcome and stops.
    const outcome = { state: 'failed', error: 'The job could not be started.' } as const;
    await endJob(context, await context.jobs.setOutcome(id, outcome));
    throw error;
  }
  return id;
}

/** Frees what the job holds, and only then shows its outcome, so that its caller can start another. */
export async function endJob({ jobs, quota, slots }: ServiceContext, job: Job): Promise<Job> {
  await Promise.all([quota.release(job), slots.release(job.id)]);
  return jobs.end(job.id);
}

/** A job counts as running from its start, even while it waits, until it has been cleaned up. */
export async function jobStatus(context: ServiceContext, ref: JobRef): Promise<JobStatus> {
  const { outcome, ended, bytes: finalBytes } = await findOwnJob(context, ref);
  if (!outcome || !ended) {
    const bytes = finalBytes ?? (await context.progress.total(ref.id));
    const queued = bytes === 0 && (await context.slots.isQueued(ref.id));
    return { state: 'running', bytes, ...(queued && { queued }) };
  }
  if (outcome.state === 'succeeded') {
    return { ...outcome, result: outcome.result as JobResult, bytes: outcome.result.size };
  }
  const why = outcome.state === 'failed' ? { state: outcome.state, error: outcome.error } : outcome;
  return { ...why, bytes: finalBytes ?? 0 };
}

/** Tells the job's workers to stop. A job that has ended stays as it is. */
export async function cancelJob(context: ServiceContext, ref: JobRef): Promise<JobStatus> {
  await findOwnJob(context, ref);
  let job = await context.jobs.setOutcome(ref.id, { state: 'cancelled' });
  // Its next poll may be many minutes away, and it has nothing to clean up.
  if (!job.ended && (await context.slots.isQueued(job.id))) job = await endJob(context, job);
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
