import { systemClock } from '../../core/clock.js';
import { sourceFailed } from '../../core/errors.js';
import type { StoppableInput } from '../../sources/wrap.js';
import type { RollingOptions } from './options.js';
import { RecordSplitter } from './record-splitter.js';
import type { Segment } from './segment.js';
import type { SegmentQueue } from './segment-queue.js';

/**
 * Copies an input into segments, and ends each by size or age. No segment is empty. Settles once
 * every byte that was read is in a segment, and rejects if the source failed.
 */
export async function writeSegments(
  input: StoppableInput,
  queue: SegmentQueue,
  { maxBytes, maxAgeMs, delimiter }: RollingOptions,
): Promise<void> {
  const splitter = new RecordSplitter(maxBytes, delimiter);
  let segment: Segment | undefined;
  let isEndDue = false;
  let cancelTimer: (() => void) | undefined;

  try {
    await read();
  } catch (error) {
    input.windDown();
    // Reads the bytes that were buffered before the failure, and then meets the failure again.
    await read().catch(() => undefined);
    throw sourceFailed(error);
  } finally {
    await writeSlices(true);
    endSegment();
  }

  async function read(): Promise<void> {
    while (!queue.failed.aborted && (await input.more())) {
      splitter.keep(await input.readInto(splitter.space()));
      await writeSlices(false);
    }
  }

  async function writeSlices(inputEnded: boolean): Promise<void> {
    for (let slice; (slice = splitter.next(segment?.size ?? 0, inputEnded));) {
      if (!segment) await queue.waitForRoom();
      if (queue.failed.aborted) return;
      const writing = slice.bytes.length > 0 && (segment ??= beginSegment()).write(slice.bytes);
      if (slice.full || isEndDue) endAfterRecord();
      await writing;
    }
  }

  function beginSegment(): Segment {
    if (maxAgeMs !== undefined) cancelTimer = systemClock.after(maxAgeMs, endAfterRecord);
    return queue.begin();
  }

  function endAfterRecord(): void {
    if (splitter.midRecord) isEndDue = true;
    else endSegment();
  }

  function endSegment(): void {
    cancelTimer?.();
    segment?.end();
    segment = undefined;
    isEndDue = false;
  }
}
