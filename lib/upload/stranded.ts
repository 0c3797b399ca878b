import { PartwiseError } from '../core/errors.js';

// When nothing is left that could ever wake a process, Node exits with status 0 and says nothing.
// An upload or a comparison that is still waiting then would vanish as if it had succeeded.
const watched = new Map<AbortController, { isSecondTime: boolean }>();

/** Aborts `scope` if the event loop runs dry. Returns a function that ends the watch. */
export function failIfStranded(scope: AbortController): () => void {
  if (watched.size === 0) process.on('beforeExit', onBeforeExit);
  watched.set(scope, { isSecondTime: false });
  return () => {
    watched.delete(scope);
    if (watched.size === 0) process.off('beforeExit', onBeforeExit);
  };
}

function onBeforeExit(): void {
  for (const [scope, watch] of watched) {
    // The first time, another listener may be about to end the source.
    if (!watch.isSecondTime) setImmediate(() => (watch.isSecondTime = true));
    else {
      scope.abort(neverEnded());
      // The oldest first, and alone: its failure may be what ends the others' sources.
      return void setImmediate(() => undefined);
    }
  }
}

function neverEnded(): PartwiseError {
  return new PartwiseError(
    'SOURCE_FAILED',
    'The program ran out of work while Partwise was still waiting: the source was never ended, or the upload was never resumed.',
  );
}
