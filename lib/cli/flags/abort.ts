import type { CommonFlags } from './common.js';
import { Flag, textFlag, timeFlag, type ValuesOf } from './flag.js';

/** The flags of `partwise abort`. */
export const ABORT_FLAGS = {
  olderThanMs: timeFlag(
    '--older-than',
    'take the key as a prefix, and abort uploads of this age, such as 7d',
  ),
  uploadId: textFlag('--upload-id <id>', 'abort only this upload of the key'),
  dryRun: new Flag('--dry-run', 'only say what would be aborted'),
};

ABORT_FLAGS.uploadId.conflicts('olderThanMs');

export type AbortFlags = CommonFlags & ValuesOf<typeof ABORT_FLAGS>;
