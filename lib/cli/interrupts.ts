import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { PartwiseError } from '../core/errors.js';
import { reportFailure } from './output/failure.js';
import type { Output } from './output/output.js';

/** npm, sudo and timeout pass on a signal that the whole process group has had already. */
const ECHO_MS = 300;

/** How much later than the producer we may be given a signal that was meant for both. */
const SIGNAL_LAG_MS = 50;

const LEFT_EARLY =
  'Left without waiting for the store. Parts may remain, and an object that was being committed may exist.';

/** What to tell someone who has interrupted. */
export interface Farewell {
  /** What the command is still doing, said if that takes a while. */
  windingUp: string;
  /** Printed if they will not wait for it. */
  advice: string[];
}

/** A signal that fires on Ctrl-C, SIGTERM or SIGHUP. A second interrupt ends the process at once. */
export function watchInterrupts(output: Output, { windingUp, advice }: Farewell): AbortSignal {
  const controller = new AbortController();
  let echoesAreOver = false;

  function onSignal(name: NodeJS.Signals): void {
    if (!controller.signal.aborted) {
      controller.abort();
      void sleep(ECHO_MS, undefined, { ref: false }).then(() => {
        echoesAreOver = true;
        output.note(`${windingUp}. Press Ctrl-C again to leave at once.`);
      });
    } else if (echoesAreOver && name !== 'SIGHUP') {
      process.exit(reportFailure(new PartwiseError('ABORTED', LEFT_EARLY), output, advice));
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
