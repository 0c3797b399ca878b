import * as z from 'zod/mini';
import { RecordStore } from '../record-store.js';
import { workPrefixOf } from './record.js';

const progress = z.object({ shares: z.record(z.string(), z.int().check(z.nonnegative())) });

/** Bytes stored, by volume number. Entry 0 is an import's, or the sum of earlier batches. */
type Shares = Record<string, number>;

/** Each running job's progress file. Remove it only when no worker is left to write it again. */
export class ProgressStore extends RecordStore<{ version?: 1; shares: Shares }> {
  protected keyOf = (id: string): string => `${workPrefixOf(id)}progress.json`;

  /** A damaged file counts as no progress, so that it blocks neither a status nor a clean-up. */
  protected parse(json: Buffer): { shares: Shares } {
    try {
      return progress.parse(JSON.parse(json.toString()));
    } catch {
      return { shares: {} };
    }
  }

  /** How many bytes the job has stored, as its workers last reported. */
  async total(id: string): Promise<number> {
    return sumOf((await this.read(id))?.value.shares ?? {});
  }

  /** Raises one volume's figure to `bytes`. It never rejects. */
  report(id: string, volume: number, bytes: number): Promise<void> {
    return this.#update(id, (old) => ({ ...old, [volume]: Math.max(old[volume] ?? 0, bytes) }));
  }

  /** Sums all entries into one between batches, so the file does not grow with the volume count. */
  compact(id: string): Promise<void> {
    return this.#update(id, (shares) => ({ 0: sumOf(shares) }));
  }

  async #update(id: string, edit: (shares: Shares) => Shares): Promise<void> {
    try {
      const found = await this.read(id);
      await this.write(id, { version: 1, shares: edit(found?.value.shares ?? {}) }, found?.etag);
    } catch {
      // Nothing depends on this figure, so an update that fails or loses a race is dropped.
    }
  }
}

function sumOf(shares: Shares): number {
  return Object.values(shares).reduce((sum, bytes) => sum + bytes, 0);
}
