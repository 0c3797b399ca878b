import { finished, type Readable } from 'node:stream';
import type { LegacyStream } from '../source.js';
import { ChunkQueue, type Encode } from './chunk-queue.js';
import { claimBody, onDiscardedBody } from './http-body.js';

/** Paused for want of room. Shared, or two readers of one stream would undo each other for ever. */
const heldBack = new WeakSet<LegacyStream>();

/**
 * Reads a Node stream of any generation, through the events that all of them share.
 * It listens at once, so that an error or an early chunk is never missed.
 */
export function readStream(source: LegacyStream, encode?: Encode): ChunkQueue {
  const stream = source as Partial<Readable> & LegacyStream;
  let ended = false;
  /** Unlike `read`, this does not make the stream fetch more, and works after it has failed. */
  function takeBuffered(): void {
    const { readableBuffer = [] } = stream as { readableBuffer?: Iterable<unknown> };
    if (!(Symbol.iterator in readableBuffer)) return;
    for (const chunk of readableBuffer) if (chunk !== null) queue.push(chunk);
  }
  const queue: ChunkQueue = new ChunkQueue(
    {
      pull() {
        heldBack.delete(stream);
        stream.resume?.();
        // The flow would begin only on the next tick, and a wait for it costs more than the copy.
        while (stream.readableFlowing && stream.read && stream.read() !== null);
      },
      windDown() {
        takeBuffered();
        queue.end();
      },
      // A stream that ended may be the readable half of a socket that its owner still writes to.
      close: () => void (ended || stream.destroy?.()),
    },
    encode,
  );

  if (stream.readableEnded && stream.readableDidRead) {
    queue.fail(new Error('the stream had already been read to its end'));
  }
  stream.pause?.();
  stream.on('data', (chunk: unknown) => {
    if (queue.push(chunk)) return;
    heldBack.add(stream);
    stream.pause?.();
  });
  // Another pipe from the stream resumes it at each drain, and pauses it for good on leaving.
  const resumeUnlessHeld = (): unknown => heldBack.has(stream) || stream.resume?.();
  stream.on('resume', () => heldBack.has(stream) && stream.pause?.());
  stream.on('pause', () => heldBack.has(stream) || setImmediate(resumeUnlessHeld));
  claimBody(stream);
  onDiscardedBody(stream, (error) => queue.fail(error));
  // The listeners stay, so that an error after the upload has ended is no uncaught exception.
  finished(source as Readable, { readable: true, writable: false }, (error) => {
    ended = !error;
    if (!error) return queue.end();
    takeBuffered();
    queue.fail(error);
  });
  return queue;
}
