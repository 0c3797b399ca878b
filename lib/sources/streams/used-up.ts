// A source that has been read gives nothing, or only its tail, and ends normally. A program that
// retries an upload with it would so replace the object with that.

export type AnyIterator = Iterator<unknown> | AsyncIterator<unknown>;

/** The reader that each iterator belongs to. */
const owners = new WeakMap<AnyIterator, object>();

export const usedUpStream = (): Error => new Error('the stream had already been read to its end');

export const usedUpIterator = (): Error =>
  new Error('the iterator had already been read by another upload. Make a new one for each');

/** Says whether `reader` may read and close the iterator. Only the first that asks may. */
export function claimIterator(iterator: AnyIterator, reader: object): boolean {
  if (mayRewind(iterator)) return true;
  if (!owners.has(iterator)) owners.set(iterator, reader);
  return owners.get(iterator) === reader;
}

/** A hand-made iterable may reset itself and return `this`. Generators and built-in iterators cannot. */
function mayRewind(iterator: AnyIterator): boolean {
  return !iterator.throw && !Object.prototype.toString.call(iterator).includes('Iterator');
}
