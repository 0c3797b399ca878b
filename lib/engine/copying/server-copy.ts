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

  const skipped = parts.count;
  for (let number = skipped + 1; number <= plan.maxParts && !isRefused; number++) {
    const offset = offsetOfPart(plan, number);
    if (offset >= size) break;
    const range = { offset, size: Math.min(sizeOfPart(plan, number), size - offset) };
    void scheduler.startCopy(range.size, async (send) => {
      const upload = await session.open();
      const part = await send((attempt) => copier.copyPart(upload, number, range, attempt));
      if (part) ahead.set(number, part);
      else isRefused = true;
      await takeInOrder(upload);
    });
    await scheduler.waitForRoom();
  }
  await scheduler.finished();
  if (parts.count > skipped)
    await spec.retrier.run((attempt) => copier.checkUnchanged(attempt), { signal });
}
