import { type ErrorCode, PartwiseError, StoreError } from '../core/errors.js';
import { worded } from '../core/text/wording.js';
import { formatAddress } from '../s3/address.js';
import type { Skipped } from './job.js';

const FINAL_CODES = new Set<ErrorCode>([
  'INVALID_OPTION',
  'SOURCE_CHANGED',
  'TOO_LARGE',
  'ALREADY_EXISTS',
  'NO_SUCH_BUCKET',
  'ACCESS_DENIED',
  'CHECKPOINT_INVALID',
  'REJECTED',
  'ABORTED',
]);

const WHAT_HAPPENED = {
  missing: 'does not exist. Run again without it',
  changed: 'has changed since it was selected. Run again to archive it as it is now',
  outdated: 'has changed or gone since the inventory was made. Use a newer inventory',
  cold: 'is in cold storage. Restore it and run again',
};

/** The selection cannot be archived as it stands, however often that is tried. */
export class SelectionError extends PartwiseError {}

/** A selected object is missing, has changed, or is in cold storage. */
export class UnavailableError extends SelectionError {
  /** `where` says which line of a manifest named it. */
  constructor(
    object: Skipped & { versionId?: string | undefined; fromInventory?: boolean },
    where = '',
  ) {
    const { reason, versionId, fromInventory } = object;
    const version = versionId === undefined ? '' : `version ${JSON.stringify(versionId)} of `;
    const what = WHAT_HAPPENED[fromInventory && reason !== 'cold' ? 'outdated' : reason];
    super(
      reason === 'changed' ? 'SOURCE_CHANGED' : 'SOURCE_FAILED',
      `${where}${version}${formatAddress(object)} ${what}, or leave it out with ${worded('skipMissing')}.`,
    );
  }
}

/** No object was selected, not even one that had to be left out. */
export class EmptySelectionError extends SelectionError {}

/** The saved plan was made from other lines than the manifest now has. */
export class ManifestChangedError extends SelectionError {
  constructor(manifest: string, workPlace: string) {
    super(
      'CHECKPOINT_INVALID',
      `${manifest} has changed since this archive began. Put it back to continue, or remove the work files in ${workPlace} to start afresh.`,
    );
  }
}

/** What is uploaded so far cannot be continued. The user sees this only if restarts fail too. */
export class RestartError extends PartwiseError {
  constructor(why: string) {
    super('SOURCE_CHANGED', `${why}, and starting over did not help.`);
  }
}

/** Whether running the step again could only fail the same way. */
export function isFinal(error: unknown): boolean {
  if (error instanceof SelectionError) return true;
  // A request that ran out of retries, say with expired credentials, may succeed later.
  if (error instanceof StoreError && error.remedy !== 'give-up') return false;
  return error instanceof PartwiseError && FINAL_CODES.has(error.code);
}
