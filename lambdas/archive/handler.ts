import { archiveWorker } from '../../lib/service/jobs/archive.js';
import { createJob } from '../../lib/service/jobs/record.js';
import { jobOf } from '../../lib/service/jobs/requests.js';
import { orderDated } from '../../lib/service/jobs/archive-task.js';
import type { DatedArchive } from '../../lib/service/jobs/options.js';
import { runWorker, type WorkerEvent, workplaceFor } from '../job-worker.js';
import { type LambdaContext, processRuntime } from '../runtime.js';

/** A schedule starts its execution with what to archive, since no request has saved a job. */
type ArchiveEvent = WorkerEvent<never> & { scheduled?: { archive: DatedArchive; time: string } };

/** One turn of an archive, or of one of its volumes. */
export async function handler(event: ArchiveEvent, invocation: LambdaContext): Promise<unknown> {
  const runtime = await processRuntime();
  if (event.scheduled) {
    const place = workplaceFor(runtime, invocation);
    const order = orderDated(runtime.settings, event.scheduled.archive, event.scheduled.time);
    await createJob(place.work, jobOf(place, event.id, order));
  }
  return runWorker(runtime, archiveWorker(), event, invocation);
}
