import { mkdtemp } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { S3Client } from '@aws-sdk/client-s3';
import { asPartwiseError, PartwiseError } from '../core/errors.js';
import { range } from '../core/map-ordered.js';
import type { Progress } from '../engine/progress.js';
import { createClient } from '../s3/client.js';
import { checkOptions } from '../upload/options.js';
import {
  checkFields,
  checkValue,
  FUNCTION,
  OBJECT,
  type Rule,
  wholeNumber,
} from '../upload/rules.js';
import { isFinal } from './failures.js';
import type { ArchiveJob, ArchiveResult, StepContext, WorkPlace } from './job.js';
import { AS_FOR_UPLOAD, checkArchiveJob, checkShape, JOB_RULES, NAME } from './options.js';
import { planArchive } from './select/plan.js';
import { discardArchive } from './work/discard.js';
import { finishArchive } from './write/finish.js';
import { archiveVolume } from './write/volume.js';

/** Someone is waiting to hear the outcome, so clean-up does not sit out a whole outage. */
const CLEAN_UP = { attempts: 5 };
/** Another run may be able to use the work files after these. */
const NO_FAULT_OF_THE_WORK = new Set(['CHECKPOINT_INVALID', 'ACCESS_DENIED']);

export interface ArchiveOptions
  extends ArchiveJob, Omit<StepContext, 'client' | 'work' | 'onProgress'> {
  /** Never changed or destroyed. By default, a new one from the environment. */
  client?: S3Client | undefined;
  /** Keeps progress here, so that a run that was stopped, killed or cut off can be continued. */
  work?: WorkPlace | undefined;
  /** In bytes of tar, before compression. It is first called once the selection is known. */
  onProgress?: ((progress: Required<Omit<Progress, 'uploaded'>>) => void) | undefined;
}

const RULES: Record<keyof ArchiveOptions, Rule> = {
  ...JOB_RULES,
  work: {
    expected: 'a directory or { bucket, prefix }',
    accepts: (it) => NAME.accepts(it) || OBJECT.accepts(it),
  },
  maxMemory: wholeNumber('a whole number of bytes', 0),
  onProgress: FUNCTION,
  client: AS_FOR_UPLOAD,
  retry: AS_FOR_UPLOAD,
  stallTimeoutMs: AS_FOR_UPLOAD,
  onRetry: AS_FOR_UPLOAD,
  beforeComplete: AS_FOR_UPLOAD,
  signal: AS_FOR_UPLOAD,
  stop: AS_FOR_UPLOAD,
};

/**
 * Packs the objects under a prefix, or those of a manifest, into tar. It resolves only once every
 * volume and index exists. Sources are never changed.
 */
export async function archive(options: ArchiveOptions): Promise<ArchiveResult> {
  checkValue('options', options, OBJECT);
  checkFields(options, RULES);
  const { work, onProgress, ...rest } = options;
  const { source, gzip, volumeSize, skipMissing, ...shared } = rest;
  const { bucket, key, params, ifNotExists, partSize, ...settings } = shared;
  const job = { source, bucket, key, gzip, volumeSize, skipMissing, params, ifNotExists, partSize };
  checkArchiveJob(job);
  checkOptions(shared);
  if (typeof work === 'object') checkShape('work', work, { bucket: NAME, prefix: NAME });

  // A client that has sent nothing holds nothing, so it comes before the directory.
  const client = settings.client ?? (await createClient());
  const place = work ?? (await temporaryDirectory());
  const discard = (): Promise<unknown> =>
    discardArchive({
      client,
      work: place,
      retry: CLEAN_UP,
      stallTimeoutMs: settings.stallTimeoutMs,
    });
  try {
    const result = await runSteps(job, { ...settings, client, work: place }, onProgress);
    // Work files that are left do no harm to the archive, which exists.
    await discard().catch(() => undefined);
    return result;
  } catch (error) {
    if (error instanceof PartwiseError && !(work && keepsWork(error))) {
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
  const { volumes, tarBytes: total } = finished(await planArchive(job, context));
  let before = 0;
  for (const volume of range(1, volumes)) {
    let read = before;
    const report = (tarBytes: number): void =>
      onProgress?.({ read: (read = before + tarBytes), total });
    finished(await archiveVolume(job, volume, { ...context, onProgress: report }));
    before = read;
  }
  return finished(await finishArchive(job, context)).result;
}

/** A step answers `continue` only after `stop`. */
function finished<Answer extends { state: string }>(answer: Answer): Answer & { state: 'done' } {
  if (answer.state !== 'done') throw new PartwiseError('STOPPED', 'The archive was stopped.');
  return answer as Answer & { state: 'done' };
}

/** Whether a run with `work` that fails like this leaves its work files for another. */
export function keepsWork(error: unknown): boolean {
  return !isFinal(error) || NO_FAULT_OF_THE_WORK.has((error as PartwiseError).code);
}

function temporaryDirectory(): Promise<string> {
  return mkdtemp(join(tmpdir(), 'partwise-archive-')).catch((error: unknown) => {
    throw asPartwiseError(error, 'SPOOL_FAILED', 'A directory for the plan could not be made');
  });
}
