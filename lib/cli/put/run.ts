import type { Checkpoint } from '../../checkpoint/checkpoint.js';
import type { EngineOptions } from '../../upload/engine-options.js';
import { letInterruptArrive, watchInterrupts } from '../interrupts.js';
import { EXIT, reportFailure } from '../output/failure.js';
import type { Output } from '../output/output.js';
import { withProgress } from '../output/progress.js';
import type { SourceOperand } from './operands.js';

/** The options by which the command follows and interrupts an upload. */
type Controls = Pick<
  EngineOptions,
  'checkpoint' | 'signal' | 'stop' | 'beforeComplete' | 'onProgress'
>;

/** The upload of one object, to a bucket or to a deployment. */
export interface Put<Result> {
  source: SourceOperand;
  checkpoint: Checkpoint | undefined;
  store(controls: Controls): Promise<Result>;
  report(result: Result, output: Output): void;
  adviceAfter(error: unknown): string[];
  /** For a forced exit. */
  adviceAfterLeaving: string[];
}

/** Runs an upload with progress and interrupts, and reports how it went. Returns the exit status. */
export async function runPut<Result>(put: Put<Result>, output: Output): Promise<number> {
  const { source, checkpoint } = put;
  const interrupt = watchInterrupts(output, {
    cleanupMessage: checkpoint ? 'Saving the checkpoint' : 'Discarding the parts',
    advice: put.adviceAfterLeaving,
  });
  const ending = checkpoint ? { checkpoint, stop: interrupt } : { signal: interrupt };
  const beforeComplete = source.hasProducer ? letInterruptArrive : undefined;

  try {
    const result = await withProgress(output, (onProgress) =>
      put.store({ ...ending, beforeComplete, onProgress }),
    );
    put.report(result, output);
    return EXIT.done;
  } catch (error) {
    // Ctrl-C may have killed the producer, and that failure may reach us before the signal.
    await beforeComplete?.();
    const status = reportFailure(error, output, put.adviceAfter(error));
    return interrupt.aborted ? EXIT.interrupted : status;
  }
}
