/** Clock and random source, injected so that the simulation can control both. */
export interface Clock {
  /** Milliseconds since any fixed moment. */
  now(): number;
  /** Calls back later. Returns a function that cancels the call. */
  after(delayMs: number, callback: () => void): () => void;
  /** Resolves on the next turn of the event loop. */
  nextTurn(): Promise<void>;
  /** From 0 up to, but not including, 1. */
  random(): number;
}

/** A longer delay overflows the timer, which then fires at once. */
export const MAX_DELAY_MS = 2 ** 31 - 1;

// Captured now, so that fake timers in a user's test do not hang an upload. Browsers lack the first.
const defer: (callback: () => void) => unknown = globalThis.setImmediate ?? setTimeout;

export const systemClock: Clock = {
  now: () => performance.now(),
  after(delayMs, callback) {
    const timer = setTimeout(callback, Math.min(delayMs, MAX_DELAY_MS));
    return () => clearTimeout(timer);
  },
  nextTurn: () => new Promise((resolve) => defer(resolve)),
  random: Math.random,
};
