import type { Attempt } from '../../core/attempt.js';
import type { OpenUpload, StoredPart } from '../store.js';

/** Has the store copy the input's bytes from an object of its own. Each method is a single attempt. */
export interface Copier {
  /** Gives nothing if the store will not copy, or will not say what it copied. */
  copyPart(
    upload: OpenUpload,
    number: number,
    range: { offset: number; size: number },
    attempt: Attempt,
  ): Promise<StoredPart | undefined>;
  /** Fails with `SOURCE_CHANGED` if the object has been replaced, which not every store notices. */
  checkUnchanged(attempt: Attempt): Promise<void>;
}
