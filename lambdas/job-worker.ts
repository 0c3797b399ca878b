import { openServiceContext } from '../lib/service/context.js';
import {
  type Handover,
  rescue,
  takeTurn,
  type Invocation,
} from '../lib/service/jobs/invocation.js';
import type { Worker, Workplace } from '../lib/service/jobs/worker.js';
import type { LambdaContext, Runtime } from './runtime.js';

/** Kept back from an invocation to save progress in; of a short one, a third. */
const RESERVE_MS = 30_000;

/** A turn from the state machine, or EventBridge's word that an execution has ended badly. */
export type WorkerEvent<Memo> = Invocation<Memo> | { id: string; status: string };

/** The buckets, and the signal to hand over, for one invocation. */
export function workplaceFor(runtime: Runtime, invocation: LambdaContext): Workplace {
  const timeMs = Math.floor(invocation.getRemainingTimeInMillis());
  return {
    ...openServiceContext({ ...runtime, signal: AbortSignal.timeout(timeMs) }),
    stop: AbortSignal.timeout(timeMs - reserveMsOf(invocation)),
  };
}

/** Runs a worker for one invocation, and logs one line: never the job's task, where secrets are. */
export async function runWorker<Memo>(
  runtime: Runtime,
  worker: Worker<Memo>,
  event: WorkerEvent<Memo>,
  invocation: LambdaContext,
): Promise<Handover<Memo> | undefined> {
  const place = workplaceFor(runtime, invocation);
  const jobId = event.id;
  try {
    if ('status' in event) {
      await rescue(place, worker, { ...event, settleMs: reserveMsOf(invocation) });
      runtime.logger.info('execution ended', { jobId, status: event.status });
      return undefined;
    }
    // All that is known of an invocation that was killed.
    if (event.error) runtime.logger.error('out of retries', { jobId, cause: event.error });
    const handover = await takeTurn(place, worker, event);
    const { next, turns, volume, memo } = handover;
    runtime.logger.info('turn', { jobId, volume, turns, next, memo });
    return handover;
  } catch (error) {
    runtime.logger.error('turn', { jobId, error });
    throw error;
  }
}

function reserveMsOf(invocation: LambdaContext): number {
  return Math.floor(Math.min(RESERVE_MS, invocation.getRemainingTimeInMillis() / 3));
}
