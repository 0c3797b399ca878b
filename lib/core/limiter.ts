import pMap from 'p-map';
import { Condition } from './waiting.js';

/** Few enough that no request's stall timeout passes while it waits for one of the SDK's sockets. */
const CONCURRENCY = 16;

/** Makes one small request for each item, a limited number at a time. Results keep their order. */
export function mapLimited<Item, Result>(
  items: Iterable<Item>,
  request: (item: Item) => Promise<Result>,
): Promise<Result[]> {
  return pMap(items, request, { concurrency: CONCURRENCY });
}

/**
 * Gives a function that runs at most `count` tasks at a time, the oldest that fits first. A task may
 * count as several: its `weight` is from 1 to `count`.
 */
export function limiter(count: number): <T>(task: () => Promise<T>, weight?: number) => Promise<T> {
  const freed = new Condition();
  let running = 0;
  return async (task, weight = 1) => {
    await freed.until(() => running + weight <= count && (running += weight) > 0);
    try {
      return await task();
    } finally {
      running -= weight;
      freed.changed();
    }
  };
}
