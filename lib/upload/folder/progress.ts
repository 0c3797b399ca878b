import { ProgressSum } from '../progress-sum.js';
import type { FolderFile, Unreadable } from './walk.js';

/** The progress of a folder's uploads, with the size of its files as the total. */
export class FolderProgress extends ProgressSum {
  /** Finds the total while the uploads run. Until then, reports have none. */
  async measure(files: AsyncIterable<FolderFile | Unreadable>, signal: AbortSignal): Promise<void> {
    let total = 0;
    try {
      for await (const file of files) {
        if (signal.aborted) return;
        if ('size' in file) total += file.size;
      }
      this.total = total;
    } catch {
      // The uploads' own walk meets the same error, and reports it.
    }
  }
}
