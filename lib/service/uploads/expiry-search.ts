// Finds the expired uploads among any number of live ones, by reading few states. An id begins with
// its upload's start time, and uploads that start together get the same life. So two states tell
// when the uploads listed between them expire, whatever the setting was then or is now.
import { mapLimited } from '../../core/limiter.js';
import { startOfUpload } from './state.js';

/** Up to this many states are all read. Of more, so many are read, evenly spaced. */
const SAMPLES = 200;
const HOUR_MS = 3_600_000;

/**
 * Reads an upload's state and acts on it. Resolves with the expiry that it began with, if known.
 * `weight` is how many uploads it stands for as a sample, or 0.
 */
export type Visit = (id: string, weight: number) => Promise<number | undefined>;

/** Visits a sample of `ids`, which are in order, and every one that may have expired. */
export async function visitExpired(
  ids: string[],
  { now, signal }: { now(): number; signal: AbortSignal },
  visit: Visit,
): Promise<void> {
  const nowMs = now();
  const step = Math.ceil(ids.length / SAMPLES);
  // The sample moves on each hour, so an upload that is unlike its neighbours is met in time.
  const isSample = (index: number): boolean => index % step === Math.floor(nowMs / HOUR_MS) % step;
  const startMsAt = (index: number): number => startOfUpload(ids[index]!);
  const livesMs = new Map<number, number>();

  async function read(index: number): Promise<void> {
    signal.throwIfAborted();
    const expiresAtMs = await visit(ids[index]!, isSample(index) ? step : 0);
    livesMs.set(index, expiresAtMs === undefined ? 0 : expiresAtMs - startMsAt(index));
  }

  /** The middle of a gap, if its oldest upload would have expired with the shorter life of its ends. */
  function nextBetween(low: number, high: number): number[] {
    const lifeMs = Math.min(livesMs.get(low)!, livesMs.get(high)!);
    const isDone = high - low < 2 || startMsAt(low + 1) + lifeMs > nowMs;
    return isDone ? [] : [Math.floor((low + high) / 2)];
  }

  let unread = [...ids.keys()].filter((it) => isSample(it) || it === 0 || it === ids.length - 1);
  while (unread.length > 0) {
    await mapLimited(unread, read);
    const known = [...livesMs.keys()].sort((a, b) => a - b);
    unread = known.slice(1).flatMap((high, at) => nextBetween(known[at]!, high));
  }
}
