import { mapLimited } from '../../core/limiter.js';
import { sizeOfParts } from '../../engine/store.js';
import type { ServiceContext } from '../context.js';
import { keyPrefixes } from '../keys.js';
import { visitExpired } from './expiry-search.js';
import { firstExpiryOf, hasExpired, removeUpload } from './lifecycle.js';
import type { Upload } from './state.js';
import { idOfStateKey } from './state-store.js';

/** What a sweep did and found. */
export interface SweepReport {
  uploadsSwept: number;
  /** In the parts and pieces of live uploads. Where only a sample was read, an estimate. */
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
  const { work, uploads, staging } = context;
  const report: SweepReport = { uploadsSwept: 0, heldBytes: 0, staleBytes: 0, failures: [] };
  const addFailure = (error: unknown): undefined => void report.failures.push(error);
  /** Complete, failed or just removed: any pieces that they have are strays. */
  const ended = new Set<string>();

  async function sweepUpload(upload: Upload, weight: number): Promise<void> {
    if (upload.status === 'cancelled' || hasExpired(context, upload)) return remove(upload);
    if (upload.status !== 'uploading') return void ended.add(upload.id);
    const bytes = weight > 0 ? await bytesHeld(context, upload) : 0;
    report.heldBytes += weight * bytes;
  }

  async function remove(upload: Upload): Promise<void> {
    try {
      await removeUpload(context, upload);
      ended.add(upload.id);
      report.uploadsSwept++;
    } catch (error) {
      const bytes = upload.status === 'complete' ? 0 : await bytesHeld(context, upload);
      report.staleBytes += bytes;
      throw error;
    }
  }

  async function sweepPieces(id: string): Promise<void> {
    // Read after the listing: a state is saved before its first piece, so no state means no upload.
    if ((await uploads.find(id))?.status === 'uploading') return;
    for await (const { key, size } of staging.list(id)) {
      await work.remove(key).catch((error: unknown) => {
        report.staleBytes += size;
        addFailure(error);
      });
    }
  }

  try {
    const ids: string[] = [];
    for await (const page of work.pages(keyPrefixes.state)) {
      ids.push(...page.map(({ key }) => idOfStateKey(key)));
    }
    await visitExpired(ids, context, async (id, weight) => {
      const upload = await uploads.find(id).catch(addFailure);
      if (upload) await sweepUpload(upload, weight).catch(addFailure);
      return upload && firstExpiryOf(context, upload);
    });
    const listed = new Set(ids);
    const strays = (await staging.uploadIds()).filter((id) => !listed.has(id) || ended.has(id));
    await mapLimited(strays, (id) => sweepPieces(id).catch(addFailure));
  } catch (error) {
    addFailure(error);
  }
  return report;
}

async function bytesHeld(context: ServiceContext, upload: Upload): Promise<number> {
  if (upload.kind === 'tus') return upload.offset;
  return sizeOfParts((await context.multipart.listParts(upload)) ?? []);
}
