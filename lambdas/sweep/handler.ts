import { sweep, type SweepReport } from '../../lib/service/uploads/sweep.js';
import { type LambdaContext, processRuntime, type Runtime, serviceContextFor } from '../runtime.js';

type Figures = Omit<SweepReport, 'failures'>;

/** The scheduled sweeper. */
export async function handler(_event: unknown, invocation: LambdaContext): Promise<Figures> {
  return runSweep(await processRuntime(), invocation);
}

/** Sweeps and reports. Rejects afterwards if anything failed, so that Lambda counts an error. */
export async function runSweep(runtime: Runtime, invocation: LambdaContext): Promise<Figures> {
  const { failures, ...figures } = await sweep(serviceContextFor(runtime, invocation));
  runtime.publish({ sweepRuns: 1, ...figures });
  runtime.logger.info('sweep', { ...figures, failures: failures.length });
  if (failures.length === 0) return figures;
  const [cause] = failures;
  throw new Error(`The sweep had ${failures.length} failure(s). The first: ${cause}`, { cause });
}
