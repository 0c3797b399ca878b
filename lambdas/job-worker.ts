import { openServiceContext } from '../lib/service/context.js';
import {
  endAbandonedJob,
  type Invocation,
  type InvocationOutput,
  runInvocation,
} from '../lib/service/jobs/invocation.js';
import type { Worker, WorkerContext } from '../lib/service/jobs/worker.js';
import { limitsOf } from './job-settings.js';
import type { LambdaContext, Runtime } from './runtime.js';

/** Reserved at the end of an invocation for saving progress, but at most a third of its time. */
const RESERVE_MS = 30_000;

/** From the state machine, or from EventBridge when an execution failed, timed out or was aborted. */
export type WorkerEvent = Invocation | { id: string; status: string };

/** The context for one invocation, whose `stop` fires in time to save progress. */
export function workerContextFor(runtime: Runtime, invocation: LambdaContext): WorkerContext {
  const timeMs = Math.floor(invocation.getRemainingTimeInMillis());
  return {
    ...openServiceContext(runtime, AbortSignal.timeout(timeMs)),
    stop: AbortSignal.timeout(timeMs - reserveMsOf(invocation)),
    maxWorkers: limitsOf(process.env).maxWorkers,
  };
}

/** Runs a worker for one invocation and logs one line, without the task: it may hold secrets. */
export async function runWorker(
  runtime: Runtime,
  worker: Worker,
  event: WorkerEvent,
  invocation: LambdaContext,
): Promise<InvocationOutput | undefined> {
  const context = workerContextFor(runtime, invocation);
  const jobId = event.id;
  try {
    if ('status' in event) {
      await endAbandonedJob(context, worker, { ...event, settleMs: reserveMsOf(invocation) });
      runtime.logger.info('execution ended', { jobId, status: event.status });
      return undefined;
    }
    // A killed invocation logs nothing itself, so this is the only record of its cause.
    if (event.error) runtime.logger.error('out of retries', { jobId, cause: event.error });
    const output = await runInvocation(context, worker, event);
    const { next, turns, volume, memo, waitSeconds } = output;
    runtime.logger.info('turn', { jobId, volume, turns, next, memo, waitSeconds });
    return output;
  } catch (error) {
    runtime.logger.error('turn', { jobId, error });
    throw error;
  }
}

function reserveMsOf(invocation: LambdaContext): number {
  return Math.floor(Math.min(RESERVE_MS, invocation.getRemainingTimeInMillis() / 3));
}
