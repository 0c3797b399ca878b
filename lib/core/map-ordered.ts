/** How far `mapOrdered` may run ahead of its reader. */
export interface Window<Item> {
  /** The most items that are started and not yet handed on. */
  count: number;
  /** The most bytes that they may hold. One item may always start. */
  bytes?: number;
  bytesOf?: (item: Item) => number;
}

/** Requests in flight at once. With the parts, they about fill the SDK's 50 sockets. */
export const REQUESTS_AHEAD = 48;

/**
 * Maps items several at a time, and yields the results in order. A failure is thrown in its
 * place in that order. If the reader stops early, the caller must abort the work that is under way.
 */
export async function* mapOrdered<Item, Result>(
  items: AsyncIterable<Item> | Iterable<Item>,
  { count, bytes = Infinity, bytesOf = () => 0 }: Window<Item>,
  work: (item: Item) => Promise<Result>,
): AsyncGenerator<Result> {
  const started: { result: Promise<Result>; bytes: number }[] = [];
  let heldBytes = 0;

  for await (const item of items) {
    const wanted = bytesOf(item);
    const isFull = (): boolean => started.length >= count || heldBytes + wanted > bytes;
    for (let oldest; isFull() && (oldest = started.shift()); heldBytes -= oldest.bytes) {
      yield await oldest.result;
    }
    const result = work(item);
    result.catch(() => undefined);
    started.push({ result, bytes: wanted });
    heldBytes += wanted;
  }
  for (let oldest; (oldest = started.shift());) yield await oldest.result;
}

/** The whole numbers from `first` to `last`. */
export function* range(first: number, last: number): Generator<number> {
  for (let number = first; number <= last; number++) yield number;
}

/** The first `count` items, and then all of the items from the start. */
export async function peek<Item>(
  items: AsyncGenerator<Item>,
  count: number,
): Promise<[Item[], AsyncGenerator<Item>]> {
  const first: Item[] = [];
  for (let next; first.length < count && !(next = await items.next()).done;) {
    first.push(next.value);
  }
  async function* all(): AsyncGenerator<Item> {
    yield* first;
    yield* items;
  }
  return [first, all()];
}
