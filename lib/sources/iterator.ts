import { systemClock } from '../engine/clock.js';
import { ChunkQueue } from './chunk-queue.js';
import type { WebStream } from './source.js';

/** A generator that is waiting for something cannot run its `finally` until that arrives. */
const CLOSE_PATIENCE_MS = 1000;

type AnyIterator = Iterator<unknown> | AsyncIterator<unknown>;

/** Reads an iterator. A chunk of bytes is copied before the next is asked for, so it may be reused. */
export function readIterator(iterator: AnyIterator): ChunkQueue {
  let pulling = false;
  let finished = false;

  async function pull(): Promise<void> {
    pulling = true;
    try {
      for (let hasRoom = true; !finished;) {
        if (!hasRoom && !queue.isEmpty) return;
        // Nothing but empty chunks so far: let the event loop go round before the next batch.
        if (!hasRoom) await systemClock.turn();
        const answer = iterator.next();
        const { done, value } = 'then' in answer ? await answer : answer;
        if (done) {
          finished = true;
          return queue.end();
        }
        hasRoom = queue.push(value) && typeof value === 'string';
        if (queue.hasFailed) return;
      }
    } catch (error) {
      finished = true;
      queue.fail(error);
    } finally {
      pulling = false;
    }
  }

  const queue: ChunkQueue = new ChunkQueue({
    pull: () => void (pulling || pull()),
    close() {
      if (finished) return;
      finished = true;
      return new Promise((resolve) => {
        const cancelTimer = systemClock.after(CLOSE_PATIENCE_MS, resolve);
        const closed = (): void => resolve(cancelTimer());
        (async () => iterator.return?.())().then(closed, closed);
      });
    },
  });
  return queue;
}

/** Reads a web stream. Unlike its own iterator, this can cancel it in the middle of a read. */
export function readWebStream(stream: WebStream): ChunkQueue {
  const reader = stream.getReader();
  return readIterator({
    next: () => reader.read() as Promise<IteratorResult<unknown>>,
    return: async () => ({ done: true, value: await reader.cancel() }),
  });
}
