const BATCH_SIZE = 16;

/** Maps items to requests, a few at a time, and keeps their order. */
export async function inBatches<Item, Result>(
  items: Item[],
  request: (item: Item) => Promise<Result>,
): Promise<Result[]> {
  const results: Result[] = [];
  for (let start = 0; start < items.length; start += BATCH_SIZE) {
    results.push(...(await Promise.all(items.slice(start, start + BATCH_SIZE).map(request))));
  }
  return results;
}
