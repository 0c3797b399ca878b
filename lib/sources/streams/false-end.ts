// Some streams end normally although bytes are missing. This module tells such an end from a true one.
import { IncomingMessage } from 'node:http';
import type { Readable } from 'node:stream';
import type { LegacyStream } from '../source.js';
import { usedUpStream } from './used-up.js';

const TRUNCATED =
  "the form parser truncated the file at its size limit. To accept it, raise the parser's limits.fileSize";
const DISCARDED =
  'Node discarded the HTTP body, because its request was answered or destroyed first';

/** Tells Node that a request's body is wanted, though nothing is read yet. Other streams are left alone. */
export function claimBody(stream: unknown): void {
  if (stream instanceof IncomingMessage) stream.read(0);
}

/**
 * Calls back at the end of a stream that was cut short, ahead of its other listeners, and no sooner:
 * a form parser stalls on a file that is not read to its end. For a stream that is used up, it calls
 * back at once. Returns a function that stops watching.
 */
export function onFalseEnd(source: LegacyStream, callback: (error: Error) => void): () => void {
  const stream = source as Readable & { truncated?: unknown; _dumped?: boolean };
  const isHttp = source instanceof IncomingMessage;
  // Node checks the length on the wire, but a framework can swap the body. For its proxy, Next.js
  // swaps in the first 10 MiB and changes `headers` to match. `headersDistinct` stays as it was sent.
  const isCountable = isHttp && !source.readableDidRead;
  const stated = isCountable ? Number(source.headersDistinct?.['content-length']?.[0]) : NaN;
  let received = 0;

  function count(chunk: Buffer | string): void {
    received += typeof chunk === 'string' ? Infinity : chunk.length;
  }
  function check(): void {
    // busboy sets this flag, and so the files of multer and @fastify/multipart have it too.
    if (stream.truncated === true) callback(new Error(TRUNCATED));
    // Node has no public API for this.
    else if (isHttp && stream._dumped) callback(new Error(DISCARDED));
    else if (received < stated)
      callback(
        new Error(`the HTTP body ended after ${received} bytes of its Content-Length, ${stated}`),
      );
  }

  // Unlike `on`, this does not start the flow.
  if (isCountable) stream.prependListener('data', count);
  if (stream.readableEnded && stream.readableDidRead) callback(usedUpStream());
  else if (stream.readableEnded) check();
  else (stream.prependListener ?? stream.on).call(stream, 'end', check);
  return () => void stream.removeListener('data', count).removeListener('end', check);
}
