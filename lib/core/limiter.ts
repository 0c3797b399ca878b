import pMap from 'p-map';

/** Few enough that no request's stall timeout passes while it waits for one of the SDK's sockets. */
const CONCURRENCY = 16;

/** Makes one small request for each item, a limited number at a time. Results keep their order. */
export function mapLimited<Item, Result>(
  items: Iterable<Item>,
  request: (item: Item) => Promise<Result>,
): Promise<Result[]> {
  return pMap(items, request, { concurrency: CONCURRENCY });
}
