import { mapLimited } from '../../core/limiter.js';
import { sizeOfParts } from '../../engine/store.js';
import type { ServiceContext } from '../context.js';
import { keyPrefixes } from '../keys.js';
import { hasExpired, removeUpload } from './lifecycle.js';
import { idOfStagedKey } from './staging.js';
import type { Upload } from './state.js';
import { idOfStateKey } from './state-store.js';

/** What a sweep did and found. */
export interface SweepReport {
  uploadsSwept: number;
  /** In the parts and pieces of live uploads. */
  heldBytes: number;
  /** In parts and pieces that are due for removal, but could not be removed. */
  staleBytes: number;
  /** A failure on one upload does not stop the sweep. */
  failures: unknown[];
}

/**
 * Removes expired and half-cancelled uploads, then the pieces of uploads that have ended. It goes
 * only by saved states, so it never touches a live upload, or a multipart upload of another writer.
 */
export async function sweep(context: ServiceContext): Promise<SweepReport> {
  const { work, uploads } = context;
  const report: SweepReport = { uploadsSwept: 0, heldBytes: 0, staleBytes: 0, failures: [] };
  const addFailure = (error: unknown): void => void report.failures.push(error);

  async function sweepUpload(id: string): Promise<void> {
    const upload = await uploads.find(id);
    if (!upload) return;
    if (upload.status !== 'cancelled' && !hasExpired(context, upload)) {
      const bytes = upload.status === 'uploading' ? await bytesInParts(context, upload) : 0;
      report.heldBytes += bytes;
      return;
    }
    try {
      await removeUpload(context, upload);
      report.uploadsSwept++;
    } catch (error) {
      const bytes = upload.status === 'complete' ? 0 : await bytesInParts(context, upload);
      report.staleBytes += bytes;
      throw error;
    }
  }

  async function sweepPieces(id: string, page: { key: string; size: number }[]): Promise<void> {
    // Read after the listing: a state is saved before its first piece, so no state means no upload.
    const upload = await uploads.find(id);
    for (const { key, size } of page.filter((it) => idOfStagedKey(it.key) === id)) {
      if (upload?.status === 'uploading') {
        report[hasExpired(context, upload) ? 'staleBytes' : 'heldBytes'] += size;
        continue;
      }
      await work.remove(key).catch((error: unknown) => {
        report.staleBytes += size;
        addFailure(error);
      });
    }
  }

  try {
    for await (const page of work.pages(keyPrefixes.state)) {
      await mapLimited(page, ({ key }) => sweepUpload(idOfStateKey(key)).catch(addFailure));
    }
    for await (const page of work.pages(keyPrefixes.staged)) {
      const ids = new Set(page.map(({ key }) => idOfStagedKey(key)));
      await mapLimited(ids, (id) => sweepPieces(id, page).catch(addFailure));
    }
  } catch (error) {
    addFailure(error);
  }
  return report;
}

async function bytesInParts(context: ServiceContext, upload: Upload): Promise<number> {
  if (upload.kind === 'tus') return upload.bytesInParts;
  return sizeOfParts((await context.multipart.listParts(upload)) ?? []);
}
