import { S3Error } from './errors.js';

const LARGEST_PAGE = 1000;

/** Cuts a listing to the size that the request's `parameter` asks for, and to `largest` at most. */
export function firstPage<T>(
  items: T[],
  query: URLSearchParams,
  parameter: string,
  largest = LARGEST_PAGE,
): { page: T[]; limit: number; truncated: boolean } {
  const asked = query.get(parameter) ?? `${largest}`;
  if (!/^\d+$/.test(asked)) throw new S3Error('InvalidArgument', `${parameter} is not a count.`);
  const limit = Math.min(Number(asked), largest);
  return { page: items.slice(0, limit), limit, truncated: limit > 0 && items.length > limit };
}

/** S3 orders keys by their UTF-8 bytes, where JavaScript would use UTF-16. */
export const compareKeys = (a: string, b: string): number =>
  Buffer.compare(Buffer.from(a), Buffer.from(b));

/** How a listing writes keys: percent-encoded if the request says `encoding-type=url`. */
export const keyEncoder = (query: URLSearchParams): ((key: string) => string) =>
  query.get('encoding-type') === 'url' ? encodeURIComponent : String;
