import { expect, onTestFinished, vi } from 'vitest';
import { systemClock } from '../../lib/core/clock.js';

/** Timers of this length fire only when a test says so. All others are real. */
export const idleTimeoutMs = 7_777_000;
/** Those that are running. */
export const timers = new Set<() => void>();

/** Takes over the timers of `idleTimeoutMs`, until the running test ends. */
export function fakeIdleTimers() {
  const { after } = systemClock;
  const spy = vi.spyOn(systemClock, 'after').mockImplementation((delayMs, callback) => {
    if (delayMs !== idleTimeoutMs) return after(delayMs, callback);
    timers.add(callback);
    return () => void timers.delete(callback);
  });
  onTestFinished(() => {
    spy.mockRestore();
    // A timer that outlived its upload would keep the process alive.
    expect([...timers].filter((it) => timers.delete(it))).toEqual([]);
  });
}

/** Lets the timeout pass for every wait that is being counted. */
export async function elapse() {
  for (const callback of [...timers]) if (timers.delete(callback)) callback();
  await systemClock.nextTurn();
}

/** Lets time pass until `work` settles. */
export async function elapseUntil(work) {
  let isSettled = false;
  const settling = work.finally(() => (isSettled = true));
  settling.catch(() => {});
  await vi.waitUntil(() => elapse().then(() => isSettled), { interval: 5, timeout: 10_000 });
  return settling;
}
