import { mkdtemp } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { asPartwiseError, PartwiseError } from '../core/errors.js';
import { range } from '../core/map-ordered.js';
import { createClient } from '../s3/client.js';
import { checkOptions } from '../upload/options.js';
import { isFinal } from './failures.js';
import type { ArchiveJob, ArchiveResult, StepContext } from './job.js';
import {
  type ArchiveOptions,
  checkArchiveJob,
  checkArchiveOptions,
  checkWritable,
} from './options.js';
import { planArchive } from './select/plan.js';
import { discardArchive } from './work/discard.js';
import { finishArchive } from './write/finish.js';
import { isReplacing } from './write/replace.js';
import { archiveVolume } from './write/volume.js';

/** The caller is waiting for the result, so clean-up does not retry through a long outage. */
const CLEANUP_RETRY = { attempts: 5 };
/** These failures are final, but another run may still be able to use the work files. */
const CODES_THAT_KEEP_WORK = new Set(['CHECKPOINT_INVALID', 'ACCESS_DENIED']);

export type { ArchiveOptions };

/**
 * Packs the objects under a prefix, or those of a manifest, into tar or zip. It resolves only once every
 * volume and index exists. Sources are never changed.
 */
export async function archive(options: ArchiveOptions): Promise<ArchiveResult> {
  checkArchiveOptions(options);
  const { work, onProgress, source, gzip, volumeSize, skipMissing, ...shared } = options;
  const { bucket, key, params, ifNotExists, partSize, ...settings } = shared;
  const job = { source, bucket, key, gzip, volumeSize, skipMissing, params, ifNotExists, partSize };
  checkArchiveJob(job);
  checkOptions(shared);
  // Work files may hold a job that began before this rule, so with them the planner decides.
  if (!work) checkWritable(job);

  // The client comes first: if the directory then fails, an unused client needs no clean-up.
  const client = settings.client ?? (await createClient());
  const place = work ?? (await temporaryDirectory());
  const cleanup = { client, work: place, retry: CLEANUP_RETRY };
  const discard = (): Promise<unknown> =>
    discardArchive({ ...cleanup, stallTimeoutMs: settings.stallTimeoutMs });
  try {
    const result = await runSteps(job, { ...settings, client, work: place }, onProgress);
    // The archive exists, so leftover work files are no reason to fail.
    await discard().catch(() => undefined);
    return result;
  } catch (error) {
    const isKept = work && (keepsWork(error) || (await isReplacing(cleanup).catch(() => true)));
    if (error instanceof PartwiseError && !isKept) {
      await discard().then(
        () => (error.uploadId = undefined),
        () => undefined,
      );
    }
    throw error;
  } finally {
    if (!settings.client) client.destroy();
  }
}

async function runSteps(
  job: ArchiveJob,
  context: StepContext,
  onProgress: ArchiveOptions['onProgress'],
): Promise<ArchiveResult> {
  const { volumes, tarBytes: total } = requireDone(await planArchive(job, context));
  // Stopping now would leave neither the earlier archive nor this one.
  const finishReplacing = async (): Promise<ArchiveResult> =>
    requireDone(await finishArchive(job, { ...context, stop: undefined })).result;
  if (await isReplacing(context)) return finishReplacing();

  let before = 0;
  for (const volume of range(1, volumes)) {
    let read = before;
    const report = (tarBytes: number, unsent: number): void =>
      onProgress?.({ read: (read = before + tarBytes), total, ...(unsent > 0 && { unsent }) });
    requireDone(await archiveVolume(job, volume, { ...context, onProgress: onProgress && report }));
    before = read;
  }
  const finish = await finishArchive(job, context);
  if (finish.state !== 'done' && (await isReplacing(context))) return finishReplacing();
  return requireDone(finish).result;
}

/** A step returns `continue` only after `stop`. */
function requireDone<Result extends { state: string }>(result: Result): Result & { state: 'done' } {
  if (result.state !== 'done') throw new PartwiseError('STOPPED', 'The archive was stopped.');
  return result as Result & { state: 'done' };
}

/** Whether a run with `work` that fails like this leaves its work files for another. */
export function keepsWork(error: unknown): boolean {
  return !isFinal(error) || CODES_THAT_KEEP_WORK.has((error as PartwiseError).code);
}

function temporaryDirectory(): Promise<string> {
  return mkdtemp(join(tmpdir(), 'partwise-archive-')).catch((error: unknown) => {
    throw asPartwiseError(error, 'SPOOL_FAILED', 'A directory for the plan could not be made');
  });
}
