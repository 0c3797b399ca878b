// An upload's state is one object, and changes only by a write on condition that nobody else has
// changed it. That is the only lock: there is nothing that a dead handler could be left holding.
import { randomUUID } from 'node:crypto';
import { ApiError } from '../../protocol/errors.js';
import { hasStatus } from '../../s3/request/failures.js';
import type { ServiceContext } from '../context.js';
import { keyPrefixes } from '../keys.js';
import { parseState, type UploadState } from './state.js';

/** An upload's state, with the ETag that it had when it was read or written. */
export type Upload = Readonly<UploadState & { etag: string }>;

const CONDITION_FAILED = [404, 409, 412];
const MAX_COLLISIONS = 3;

const stateKey = (id: string): string => `${keyPrefixes.state}${id}.json`;

/** The id of the upload whose state has this key. */
export const idOfStateKey = (key: string): string =>
  key.slice(keyPrefixes.state.length, -'.json'.length);

/** The refusal for the loser of a race. */
export function overtaken(): ApiError {
  return new ApiError('overtaken', 'The upload changed during this request. Ask where it stands.');
}

/** The current state, whoever owns it. */
export async function loadState({ work }: ServiceContext, id: string): Promise<Upload | undefined> {
  const found = await work.read(stateKey(id));
  return found && { ...parseState(found.body, stateKey(id)), etag: found.etag };
}

/**
 * Stores a state, provided that the stored one still has its `etag`, or that there is none if it
 * has none. Otherwise refuses with 'overtaken'. After any rejection the write may yet have landed.
 */
export async function saveState(
  ingestion: ServiceContext,
  { etag, ...changed }: Omit<UploadState, 'revision' | 'updatedAtMs'> & { etag?: string },
): Promise<Upload> {
  const state = { ...changed, revision: randomUUID(), updatedAtMs: ingestion.now() };
  const body = Buffer.from(JSON.stringify(state));
  const condition = { ifMatch: etag, ifAbsent: etag === undefined };
  for (let collisions = 1; ; collisions++) {
    try {
      return { ...state, etag: await ingestion.work.write(stateKey(state.id), body, condition) };
    } catch (error) {
      if (!hasStatus(error, ...CONDITION_FAILED)) throw error;
      const stored = await loadState(ingestion, state.id);
      // A retry fails its condition when the first attempt landed and only its reply was lost.
      if (stored?.revision === state.revision) return stored;
      if (stored?.etag !== etag) throw overtaken();
      // Nothing changed: S3 may turn away both of two writes that collide.
      if (collisions === MAX_COLLISIONS) throw error;
    }
  }
}

/** Forgets an upload. */
export function removeState({ work }: ServiceContext, id: string): Promise<void> {
  return work.remove(stateKey(id));
}
