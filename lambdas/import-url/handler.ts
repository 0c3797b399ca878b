import { importWorker } from '../../lib/service/jobs/import.js';
import { importRulesOf } from '../job-settings.js';
import { runWorker, type WorkerEvent } from '../job-worker.js';
import { type LambdaContext, processRuntime } from '../runtime.js';

/** The worker of import jobs: one invocation copies until its time is up, or cleans up. */
export async function handler(event: WorkerEvent, invocation: LambdaContext): Promise<unknown> {
  const worker = importWorker(importRulesOf(process.env));
  return runWorker(await processRuntime(), worker, event, invocation);
}
