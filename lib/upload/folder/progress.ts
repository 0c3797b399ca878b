import type { Progress } from '../../engine/progress.js';
import type { FolderFile, Unreadable } from './walk.js';

/** Adds up the progress of many uploads. */
export class FolderProgress {
  readonly #report: (progress: Progress) => void;
  readonly #sum = { read: 0, uploaded: 0 };
  #total: number | undefined;

  constructor(report: (progress: Progress) => void) {
    this.#report = report;
  }

  /** Finds the total while the uploads run. Until then, reports have none. */
  async measure(files: AsyncIterable<FolderFile | Unreadable>, signal: AbortSignal): Promise<void> {
    let total = 0;
    try {
      for await (const file of files) {
        if (signal.aborted) return;
        if ('size' in file) total += file.size;
      }
      this.#total = total;
    } catch {
      // The uploads' own walk meets the same error, and reports it.
    }
  }

  /** The `onProgress` for one more upload. */
  forFile(): (progress: Progress) => void {
    let last = { read: 0, uploaded: 0 };
    return (progress) => {
      const sum = this.#sum;
      sum.read += progress.read - last.read;
      sum.uploaded += progress.uploaded - last.uploaded;
      last = progress;
      const total = this.#total;
      this.#report({ ...sum, ...(total !== undefined && { total: Math.max(total, sum.read) }) });
    };
  }
}
