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

/** Gives a function that runs tasks in the order of the calls, at most `count` at a time. */
export function limiter(count: number): <T>(task: () => Promise<T>) => Promise<T> {
  const freed = new Condition();
  let running = 0;
  return async (task) => {
    await freed.until(() => running < count && ++running > 0);
    try {
      return await task();
    } finally {
      running--;
      freed.changed();
    }
  };
}
