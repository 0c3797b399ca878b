import { archiveWorker } from '../../lib/service/jobs/archive.js';
import { createJob } from '../../lib/service/jobs/control.js';
import type { DatedArchive } from '../../lib/service/jobs/options.js';
import { prepareDatedArchive } from '../../lib/service/jobs/schedule/dated-archive.js';
import { runWorker, workerContextFor, type WorkerEvent } from '../job-worker.js';
import { type LambdaContext, processRuntime } from '../runtime.js';

/** A schedule starts its execution with what to archive, since no request has saved a job. */
type ArchiveEvent = WorkerEvent & { scheduled?: { archive: DatedArchive; time: string } };

/** The worker of archive jobs: one invocation plans, writes a volume, finishes or cleans up. */
export async function handler(event: ArchiveEvent, invocation: LambdaContext): Promise<unknown> {
  const runtime = await processRuntime();
  if (event.scheduled) {
    const { archive, time } = event.scheduled;
    const request = prepareDatedArchive(runtime.settings, archive, time);
    await createJob(workerContextFor(runtime, invocation), event.id, request);
  }
  return runWorker(runtime, archiveWorker(), event, invocation);
}
