import { setImmediate } from 'node:timers/promises';

/** Time and chance. The engine has no other source of either, so a simulation can steer it. */
export interface Clock {
  /** Milliseconds since any fixed moment. */
  now(): number;
  /** Calls back later. Returns a function that cancels the call. */
  after(delayMs: number, callback: () => void): () => void;
  /** Lets the event loop go round once. */
  turn(): Promise<void>;
  /** From 0 up to, but not including, 1. */
  random(): number;
}

/** A longer delay overflows Node's timers, which then fire at once. */
export const MAX_DELAY_MS = 2 ** 31 - 1;

export const systemClock: Clock = {
  now: () => performance.now(),
  after(delayMs, callback) {
    const timer = setTimeout(callback, Math.min(delayMs, MAX_DELAY_MS));
    return () => clearTimeout(timer);
  },
  turn: () => setImmediate(),
  random: Math.random,
};
