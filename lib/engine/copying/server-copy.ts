import { offsetOfPart, sizeOfPart } from '../plan.js';
import type { OpenUpload, StoredPart } from '../store.js';
import type { Copier } from './copier.js';
import type { Work } from './work.js';

/**
 * Stores the parts that follow those already taken, without reading them. If the store refuses one,
 * the parts before it are kept, and the rest of the input is left to be read.
 */
export async function copyParts(copier: Copier, size: number, work: Work): Promise<void> {
  const { spec, plan, session, scheduler, parts, progress, signal } = work;
  /** Copied parts that wait for those before them. */
  const ahead = new Map<number, StoredPart>();
  let isRefused = false;

  async function takeInOrder(upload: OpenUpload): Promise<void> {
    const saving: Promise<void>[] = [];
    for (let part; (part = ahead.get(parts.count + 1));) {
      ahead.delete(part.number);
      progress.read(part.size);
      saving.push(parts.add(upload, part));
    }
    await Promise.all(saving);
  }

  let number = parts.count + 1;
  for (let offset = offsetOfPart(plan, number); offset < size && !isRefused; number++) {
    const range = { offset, size: Math.min(sizeOfPart(plan, number), size - offset) };
    const partNumber = number;
    void scheduler.startCopy(range.size, async (send) => {
      const upload = await session.open();
      const part = await send((attempt) => copier.copyPart(upload, partNumber, range, attempt));
      if (part) ahead.set(partNumber, part);
      else isRefused = true;
      await takeInOrder(upload);
    });
    offset += range.size;
    await scheduler.waitForRoom();
  }
  await scheduler.finished();
  await spec.retrier.run((attempt) => copier.checkUnchanged(attempt), { signal });
}
