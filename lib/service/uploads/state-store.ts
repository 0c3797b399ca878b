import { randomUUID } from 'node:crypto';
import { ApiError } from '../../protocol/errors.js';
import type { Bucket } from '../../s3/bucket.js';
import { hasStatus } from '../../s3/request/failures.js';
import { keyPrefixes } from '../keys.js';
import { RecordStore } from '../record-store.js';
import { parseState, type Upload, type UploadState } from './state.js';

type UnsavedState = Omit<UploadState, 'revision' | 'updatedAtMs'> & { etag?: string };

const CONDITION_FAILED = [404, 409, 412];
const MAX_COLLISIONS = 3;

/** The id of the upload whose state has this key. */
export const idOfStateKey = (key: string): string =>
  key.slice(keyPrefixes.state.length, -'.json'.length);

/** The error for a request that lost a race with another on the same upload. */
export function overtakenError(): ApiError {
  return new ApiError('overtaken', 'The upload changed during this request. Check its status.');
}

/** The state of each tus and direct upload. */
export class UploadStateStore extends RecordStore<UploadState> {
  protected keyOf = (id: string): string => `${keyPrefixes.state}${id}.json`;
  protected parse = parseState;

  constructor(
    work: Bucket,
    private readonly now: () => number,
  ) {
    super(work);
  }

  /** The current state. It does not check who owns the upload. */
  async find(id: string): Promise<Upload | undefined> {
    const found = await this.read(id);
    return found && { ...found.value, etag: found.etag };
  }

  /**
   * Saves a state if the stored one still has `etag` or, without an `etag`, if none is stored.
   * Otherwise throws 'overtaken'. After any rejection, the write may still have taken effect.
   */
  async save({ etag, ...changed }: UnsavedState): Promise<Upload> {
    const state = { ...changed, revision: randomUUID(), updatedAtMs: this.now() };
    for (let collisions = 1; ; collisions++) {
      try {
        return { ...state, etag: await this.write(state.id, state, etag) };
      } catch (error) {
        if (!hasStatus(error, ...CONDITION_FAILED)) throw error;
        const stored = await this.find(state.id);
        // A retry fails its condition when the first attempt succeeded and only its reply was lost.
        if (stored?.revision === state.revision) return stored;
        if (stored?.etag !== etag) throw overtakenError();
        // Nothing changed: S3 may reject both of two writes that collide.
        if (collisions === MAX_COLLISIONS) throw error;
      }
    }
  }
}
