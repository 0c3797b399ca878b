import { Readable } from 'node:stream';
import { asPartwiseError } from '../core/errors.js';
import type { Input } from '../engine/input.js';
import { withIdleTimeout } from './idle.js';
import {
  type LegacyStream,
  Source,
  type SourceContext,
  type UploadSource,
  type WebStream,
} from './source.js';
import type { ChunkQueue, Encode } from './streams/chunk-queue.js';
import { readWebStream } from './streams/iterator.js';
import { readStream } from './streams/node-stream.js';
import { has, openStandard } from './streams/standard.js';

export { has };

/** Opens any kind of source. A stream has its listeners before this returns. */
export async function openSource(source: UploadSource, context: SourceContext): Promise<Input> {
  try {
    return await (source instanceof Source ? source.open(context) : openPlain(source));
  } catch (error) {
    throw asPartwiseError(error, 'SOURCE_FAILED', 'The source could not be opened');
  }
}

/** `openSource`, with a limit on each wait for the source. */
export function openWithIdleTimeout(
  source: UploadSource,
  context: SourceContext,
  idleTimeoutMs: number | undefined,
): Promise<Input> {
  return withIdleTimeout((it) => openSource(source, it), context, idleTimeoutMs);
}

/** Wraps a stream, iterable, Blob, string or bytes. Nothing is read until bytes are asked for. */
export function openPlain(source: unknown, encode?: Encode): ChunkQueue {
  if (has<LegacyStream>(source, 'pipe') && has(source, 'on')) return readStream(source, encode);
  if (!has<WebStream>(source, 'getReader')) return openStandard(source, encode);
  // Only Node tells whether a web stream has been read from.
  return readWebStream(source, encode, Readable.isDisturbed(source as unknown as Readable));
}
