import type { Clock } from './clock.js';

/** Each signal gets one listener, however many wait on it: Node warns of a leak from eleven on. */
const listeners = new WeakMap<AbortSignal, { callbacks: Set<() => void>; fire: () => void }>();

/** Calls back when `signal` fires, or now if it has. Returns a function that stops listening. */
export function onAbort(signal: AbortSignal | undefined, callback: () => void): () => void {
  if (signal?.aborted) callback();
  if (!signal || signal.aborted) return () => undefined;
  if (!listeners.has(signal)) {
    const callbacks = new Set<() => void>();
    listeners.set(signal, { callbacks, fire: () => callbacks.forEach((it) => it()) });
  }
  const { callbacks, fire } = listeners.get(signal)!;
  if (callbacks.size === 0) signal.addEventListener('abort', fire, { once: true });
  callbacks.add(callback);
  return () => {
    callbacks.delete(callback);
    if (callbacks.size === 0) signal.removeEventListener('abort', fire);
  };
}

/**
 * A wait that rejects with the reason of `signal`, and leaves no listener behind.
 * `begin` arranges for `wake` to be called later, and returns a function that cancels this.
 */
export function waitFor<T = void>(
  signal: AbortSignal | undefined,
  begin: (wake: (value: T) => void) => () => unknown,
): Promise<T> {
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted();
    const stopListening = onAbort(signal, () => {
      withdraw();
      reject(signal?.reason);
    });
    const withdraw = begin((value) => {
      stopListening();
      resolve(value);
    });
  });
}

/** Waits for `work`, which may never end, but rejects as soon as `signal` fires. */
export function race<T>(signal: AbortSignal, work: Promise<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    const stopListening = onAbort(signal, () => reject(signal.reason));
    work.finally(stopListening).then(resolve, reject);
  });
}

/** `Promise.all`, except that it rejects only once all have ended, so that no work outlives it. */
export async function allEnded<T extends readonly unknown[] | []>(
  work: T,
): Promise<{ -readonly [K in keyof T]: Awaited<T[K]> }> {
  await Promise.allSettled(work);
  return Promise.all(work);
}

export function sleep(clock: Clock, delayMs: number, signal?: AbortSignal): Promise<void> {
  return waitFor(signal, (wake) => clock.after(delayMs, wake));
}

/** Lets tasks wait until a condition holds. Whoever changes the condition calls `changed`. */
export class Condition {
  readonly #waiters = new Set<() => void>();

  /** Waits until `claim` returns true. Claims run in order of arrival, so one may take a resource. */
  until(claim: () => boolean, signal?: AbortSignal): Promise<void> {
    return waitFor(signal, (wake) => {
      const check = (): void => {
        if (!claim()) return;
        this.#waiters.delete(check);
        wake();
      };
      this.#waiters.add(check);
      check();
      return () => this.#waiters.delete(check);
    });
  }

  changed(): void {
    for (const check of this.#waiters) check();
  }
}
