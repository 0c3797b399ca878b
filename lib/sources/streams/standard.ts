import { invalidOption } from '../../core/errors.js';
import type { BlobLike, WebStream } from '../source.js';
import { bytesOf, type ChunkQueue, type Encode, isArrayBuffer, typeOf } from './chunk-queue.js';
import { readIterator, readWebStream } from './iterator.js';
import { utf8Length } from './text.js';

/** Wraps what browsers have too: a web stream, iterable, Blob, string or bytes. */
export function openStandard(source: unknown, encode?: Encode): ChunkQueue {
  if (typeof source === 'string') return readWhole(source, utf8Length(source));
  if (ArrayBuffer.isView(source) || isArrayBuffer(source)) {
    return readWhole(bytesOf(source), source.byteLength);
  }
  if (has<WebStream>(source, 'getReader')) return readWebStream(source, encode);
  if (has<BlobLike>(source, 'stream') && typeof source.size === 'number') {
    return Object.assign(readWebStream(source.stream()), { size: source.size });
  }
  if (has<AsyncIterable<unknown>>(source, Symbol.asyncIterator)) {
    return readIterator(source[Symbol.asyncIterator](), encode);
  }
  if (has<Iterable<unknown>>(source, Symbol.iterator))
    return readIterator(source[Symbol.iterator](), encode);

  const given = has(source, 'then') ? 'a promise; await it first' : typeOf(source);
  throw invalidOption(
    `The source must be a stream, an iterable, bytes, a string or a Blob, but it is ${given}.`,
  );
}

function readWhole(chunk: Uint8Array | string, size: number): ChunkQueue {
  return Object.assign(readIterator([chunk].values()), { size });
}

/** Whether a value has a method. Streams come from many packages, so `instanceof` would not do. */
export function has<T>(value: unknown, method: PropertyKey): value is T {
  return typeof (value as Record<PropertyKey, unknown> | undefined)?.[method] === 'function';
}
