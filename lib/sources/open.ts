import { isAnyArrayBuffer } from 'node:util/types';
import { asPartwiseError, invalidOption } from '../core/errors.js';
import type { Input } from '../engine/input.js';
import {
  type BlobLike,
  type LegacyStream,
  Source,
  type SourceContext,
  type UploadSource,
  type WebStream,
} from './source.js';
import { bytesOf, type ChunkQueue, type Encode, typeOf } from './streams/chunk-queue.js';
import { readIterator, readWebStream } from './streams/iterator.js';
import { readStream } from './streams/node-stream.js';

/** Opens any kind of source. A stream has its listeners before this returns. */
export async function openSource(source: UploadSource, context: SourceContext): Promise<Input> {
  try {
    return await (source instanceof Source ? source.open(context) : openPlain(source));
  } catch (error) {
    throw asPartwiseError(error, 'SOURCE_FAILED', 'The source could not be opened');
  }
}

/** Wraps a stream, iterable, Blob, string or bytes. Nothing is read until bytes are asked for. */
export function openPlain(source: unknown, encode?: Encode): ChunkQueue {
  if (typeof source === 'string') return readWhole(source, Buffer.byteLength(source));
  if (ArrayBuffer.isView(source) || isAnyArrayBuffer(source)) {
    return readWhole(bytesOf(source), source.byteLength);
  }
  if (has<LegacyStream>(source, 'pipe') && has(source, 'on')) return readStream(source, encode);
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
