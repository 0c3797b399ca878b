import type { Attempt } from '../../core/attempt.js';
import type { RunOptions } from '../../core/retry.js';
import type { Content, OpenUpload, Store, StoredPart } from '../store.js';

/** Where a part that is too large for memory is put together from small pieces. */
export interface Staging {
  /** The place, for messages. */
  readonly name: string;
  /** Bytes in each piece of a part but the last. A part that was saved with another size is sent again. */
  readonly pieceSize: number;
  /** The temporary object for one part. No other run uses the same one. */
  objectFor(upload: OpenUpload, number: number): TemporaryObject<unknown>;
  /**
   * Tries every step of staging with a few bytes, and leaves nothing. Gives a checksum mode if the
   * store takes copies only into an upload of that mode.
   */
  tryOut(options: RunOptions): Promise<string | undefined>;
  /** Removes whatever any run has staged for this upload. */
  sweep(upload: OpenUpload, options: RunOptions): Promise<void>;
}

/** An object that exists only to become a part. As in a `Store`, each method is a single attempt. */
export interface TemporaryObject<Stored> {
  store: Required<Store<Stored>>;
  /** Has the store copy the finished object into its part. */
  copyToPart(
    stored: Stored,
    content: Pick<Content, 'size' | 'crc32'>,
    attempt: Attempt,
  ): Promise<StoredPart>;
  /** `stored` is missing if the object's completion went unanswered. */
  remove(stored: Stored | undefined, attempt: Attempt): Promise<void>;
}
