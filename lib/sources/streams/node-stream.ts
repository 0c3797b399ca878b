import { finished, type Readable } from 'node:stream';
import type { LegacyStream } from '../source.js';
import { ChunkQueue, type Encode } from './chunk-queue.js';
import { claimBody, onFalseEnd } from './false-end.js';

/** Streams paused for backpressure. Shared, or two readers would undo each other's pause for ever. */
const backpressured = new WeakSet<LegacyStream>();

/**
 * Reads a Node stream of any version, old-style included, through the events that all share.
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
        backpressured.delete(stream);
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

  stream.pause?.();
  stream.on('data', (chunk: unknown) => {
    if (queue.push(chunk)) return;
    backpressured.add(stream);
    stream.pause?.();
  });
  // Another pipe from the stream resumes it at each drain, and pauses it for good when it is unpiped.
  const resumeIfRoom = (): unknown => backpressured.has(stream) || stream.resume?.();
  stream.on('resume', () => backpressured.has(stream) && stream.pause?.());
  stream.on('pause', () => backpressured.has(stream) || setImmediate(resumeIfRoom));
  onFalseEnd(stream, (error) => queue.fail(error));
  claimBody(stream);
  // The listeners stay, so that an error after the upload has ended is no uncaught exception.
  finished(source as Readable, { readable: true, writable: false }, (error) => {
    ended = !error;
    if (!error) return queue.end();
    takeBuffered();
    queue.fail(error);
  });
  return queue;
}
