import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { PartwiseError } from '../core/errors.js';
import { reportFailure } from './output/failure.js';
import type { Output } from './output/output.js';

/** npm, sudo and timeout forward a signal that we already got. A repeat this soon is ignored. */
const DUPLICATE_SIGNAL_MS = 300;

/** How much later than the producer we may receive a signal sent to the process group. */
const SIGNAL_LAG_MS = 50;

const FORCED_EXIT =
  'Left without waiting for the store. Parts may remain, and an object that was being committed may exist.';

/** What to print after an interrupt. */
export interface InterruptMessages {
  /** The clean-up that is under way. Printed if it takes a while. */
  cleanupMessage: string;
  /** Printed if a second interrupt cuts the clean-up short. */
  advice: string[];
  /** What a second interrupt leaves behind. By default, an upload's parts. */
  forcedExit?: string;
}

/** A signal that fires on Ctrl-C, SIGTERM or SIGHUP. A second interrupt ends the process at once. */
export function watchInterrupts(
  output: Output,
  { cleanupMessage, advice, forcedExit = FORCED_EXIT }: InterruptMessages,
): AbortSignal {
  const controller = new AbortController();
  let canForceExit = false;

  function onSignal(name: NodeJS.Signals): void {
    if (!controller.signal.aborted) {
      controller.abort();
      void sleep(DUPLICATE_SIGNAL_MS, undefined, { ref: false }).then(() => {
        canForceExit = true;
        output.note(`${cleanupMessage}. Press Ctrl-C again to leave at once.`);
      });
    } else if (canForceExit && name !== 'SIGHUP') {
      process.exit(reportFailure(new PartwiseError('ABORTED', forcedExit), output, advice));
    }
  }
  for (const name of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(name, onSignal);
  return controller.signal;
}

/**
 * Ctrl-C on `producer | partwise put` kills the producer too, and the end of its output can reach
 * us before the signal does. Waiting here before a commit lets the interrupt win.
 */
export async function letInterruptArrive(): Promise<void> {
  await sleep(SIGNAL_LAG_MS);
  // Timers run before signals are polled, which matters if the process was not scheduled meanwhile.
  await nextTurn();
}
