import { type CommonFlags, DEPLOYMENT_FLAGS } from './common.js';
import { Flag, sizeFlag, textFlag, type ValuesOf } from './flag.js';
import { FOLDER_FLAGS } from './folder.js';

const READ_FLAGS = {
  versionId: textFlag('--version-id <id>', 'this version of the object, not the latest'),
  maxMemory: sizeFlag('--max-memory', 'memory for buffers, which limits the connections'),
};
READ_FLAGS.versionId.conflicts('recursive');

/** The flags of `partwise get`. */
export const GET_FLAGS = {
  resume: new Flag('--resume', 'keep the bytes if cut short, and continue an earlier run'),
  ...READ_FLAGS,
  skipChecksum: new Flag('--skip-checksum', 'keep the bytes even if the object is damaged'),
  ...FOLDER_FLAGS,
  ...DEPLOYMENT_FLAGS,
};

/** The flags of `partwise verify`. */
export const VERIFY_FLAGS = {
  quick: new Flag('--quick', "compare only with the object's size and stored checksum"),
  ...READ_FLAGS,
  ...FOLDER_FLAGS,
};

export type GetFlags = CommonFlags & ValuesOf<typeof GET_FLAGS>;
export type VerifyFlags = CommonFlags & ValuesOf<typeof VERIFY_FLAGS>;
