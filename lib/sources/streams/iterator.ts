import { systemClock } from '../../core/clock.js';
import type { WebStream } from '../source.js';
import { ChunkQueue, type Encode } from './chunk-queue.js';
import { type AnyIterator, claimIterator, usedUpIterator, usedUpStream } from './used-up.js';

/** A generator that is stuck in an `await` cannot run its `finally`, so the wait for it is limited. */
const CLOSE_TIMEOUT_MS = 1000;

/** Reads an iterator. A chunk of bytes is copied before the next is asked for, so it may be reused. */
export function readIterator(iterator: AnyIterator, encode?: Encode): ChunkQueue {
  let pulling = false;
  let finished = false;
  let isOurs = false;
  let cancelWindDownTimer: (() => void) | undefined;

  async function pull(): Promise<void> {
    pulling = true;
    try {
      if (!(isOurs ||= claimIterator(iterator, queue))) throw usedUpIterator();
      for (let hasRoom = true; !finished && !cancelWindDownTimer;) {
        if (!hasRoom && !queue.isEmpty) return;
        // Nothing but empty chunks so far: yield to the event loop before the next batch.
        if (!hasRoom) await systemClock.nextTurn();
        const result = iterator.next();
        const { done, value } = 'then' in result ? await result : result;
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
      if (cancelWindDownTimer) queue.end();
      cancelWindDownTimer?.();
    }
  }

  const queue: ChunkQueue = new ChunkQueue(
    {
      pull: () => void (pulling || pull()),
      windDown() {
        // A value that was asked for may be on its way, and nobody else would receive it.
        if (pulling) cancelWindDownTimer = systemClock.after(CLOSE_TIMEOUT_MS, () => queue.end());
        else queue.end();
      },
      close() {
        cancelWindDownTimer?.();
        if (finished || !claimIterator(iterator, queue)) return;
        finished = true;
        return returnIterator(iterator);
      },
    },
    encode,
  );
  return queue;
}

/** Lets an iterator clean up. Never rejects or hangs. */
export function returnIterator(iterator: AnyIterator): Promise<void> {
  return waitAtMost(CLOSE_TIMEOUT_MS, (async () => iterator.return?.())());
}

/** Waits until `work` settles or the time is up. Never rejects. */
export function waitAtMost(timeoutMs: number, work: Promise<unknown>): Promise<void> {
  return new Promise((resolve) => {
    const cancelTimer = systemClock.after(timeoutMs, resolve);
    const settled = (): void => resolve(cancelTimer());
    work.then(settled, settled);
  });
}

/**
 * Reads a web stream. Unlike its own iterator, this can cancel it in the middle of a read.
 * One that `wasRead` before must have something left.
 */
export function readWebStream(stream: WebStream, encode?: Encode, wasRead = false): ChunkQueue {
  const reader = stream.getReader();
  const read = (): Promise<IteratorResult<unknown>> =>
    reader.read() as Promise<IteratorResult<unknown>>;
  async function readFirst(): Promise<IteratorResult<unknown>> {
    wasRead = false;
    const first = await read();
    if (first.done) throw usedUpStream();
    return first;
  }
  return readIterator(
    {
      next: () => (wasRead ? readFirst() : read()),
      return: async () => ({ done: true, value: await reader.cancel() }),
    },
    encode,
  );
}
