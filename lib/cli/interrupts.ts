import { setImmediate, setTimeout } from 'node:timers/promises';

/** npm, sudo and timeout pass on a signal that the whole process group has had already. */
const ECHO_MS = 300;

/** How much later than the producer we may be given a signal that was meant for both. */
const SIGNAL_LAG_MS = 50;

/** What to do on the first interrupt, and on one that follows it. */
export interface InterruptHandlers {
  onFirst(): void;
  onSecond(): void;
}

/** A signal that fires on Ctrl-C, SIGTERM or SIGHUP, none of which ends the process any longer. */
export function watchInterrupts({ onFirst, onSecond }: InterruptHandlers): AbortSignal {
  const controller = new AbortController();
  let firstAtMs = 0;
  for (const name of ['SIGINT', 'SIGTERM', 'SIGHUP'] as const) {
    process.on(name, () => {
      if (!controller.signal.aborted) {
        firstAtMs = performance.now();
        onFirst();
        controller.abort();
      } else if (name !== 'SIGHUP' && performance.now() - firstAtMs > ECHO_MS) {
        onSecond();
      }
    });
  }
  return controller.signal;
}

/**
 * Ctrl-C on `producer | partwise put` kills the producer too, and the end of its output can reach
 * us before the signal does. Waiting here before a commit lets the interrupt win.
 */
export async function letInterruptArrive(): Promise<void> {
  await setTimeout(SIGNAL_LAG_MS);
  // Timers run before signals are polled, which matters if the process was not scheduled meanwhile.
  await setImmediate();
}
