import { mapLimited } from '../../core/limiter.js';
import { sizeOfParts } from '../../engine/store.js';
import type { ServiceContext } from '../context.js';
import { keyPrefixes } from '../keys.js';
import { hasExpired, removeUpload } from './lifecycle.js';
import { storedParts } from './multipart.js';
import { idOfStagedKey } from './staging.js';
import { idOfStateKey, loadState, type Upload } from './state-store.js';

/** What a sweep did and found. */
export interface SweepReport {
  uploadsSwept: number;
  /** In the parts and pieces of live uploads. */
  heldBytes: number;
  /** In parts and pieces that should have gone, and could not be removed. */
  staleBytes: number;
  /** One upload's trouble does not stop the sweep. */
  failures: unknown[];
}

/**
 * Removes expired and half-cancelled uploads, then the pieces of uploads that have ended. It goes
 * only by saved states, so it never touches a live upload, or a multipart upload of another writer.
 */
export async function sweep(ingestion: ServiceContext): Promise<SweepReport> {
  const report: SweepReport = { uploadsSwept: 0, heldBytes: 0, staleBytes: 0, failures: [] };
  const note = (error: unknown): void => void report.failures.push(error);
  const each = <T>(items: Iterable<T>, work: (item: T) => Promise<void>): Promise<unknown> =>
    mapLimited(items, (item) => work(item).catch(note));

  try {
    for await (const page of ingestion.work.pages(keyPrefixes.state)) {
      await each(page, ({ key }) => sweepUpload(ingestion, idOfStateKey(key), report));
    }
    for await (const page of ingestion.work.pages(keyPrefixes.staged)) {
      await each(new Set(page.map(({ key }) => idOfStagedKey(key))), (id) => {
        const pieces = page.filter(({ key }) => idOfStagedKey(key) === id);
        return sweepPieces(ingestion, { id, pieces }, report);
      });
    }
  } catch (error) {
    note(error);
  }
  return report;
}

async function sweepUpload(
  ingestion: ServiceContext,
  id: string,
  report: SweepReport,
): Promise<void> {
  const upload = await loadState(ingestion, id);
  if (!upload) return;
  if (upload.status !== 'cancelled' && !hasExpired(ingestion, upload)) {
    const bytes = upload.status === 'uploading' ? await bytesInParts(ingestion, upload) : 0;
    report.heldBytes += bytes;
    return;
  }
  try {
    await removeUpload(ingestion, upload);
    report.uploadsSwept++;
  } catch (error) {
    const bytes = upload.status === 'complete' ? 0 : await bytesInParts(ingestion, upload);
    report.staleBytes += bytes;
    throw error;
  }
}

async function sweepPieces(
  ingestion: ServiceContext,
  { id, pieces }: { id: string; pieces: { key: string; size: number }[] },
  report: SweepReport,
): Promise<void> {
  // Read after the listing: a state is saved before its first piece, so no state means no upload.
  const upload = await loadState(ingestion, id);
  for (const { key, size } of pieces) {
    if (upload?.status === 'uploading') {
      report[hasExpired(ingestion, upload) ? 'staleBytes' : 'heldBytes'] += size;
      continue;
    }
    await ingestion.work.remove(key).catch((error: unknown) => {
      report.staleBytes += size;
      report.failures.push(error);
    });
  }
}

async function bytesInParts(ingestion: ServiceContext, upload: Upload): Promise<number> {
  if (upload.kind === 'tus') return upload.bytesInParts;
  return sizeOfParts((await storedParts(ingestion, upload)) ?? []);
}
