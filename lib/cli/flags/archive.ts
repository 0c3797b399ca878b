import type { CommonFlags } from './common.js';
import { Flag, group, sizeFlag, textFlag, type ValuesOf } from './flag.js';
import { OBJECT_FLAGS } from './object.js';

const KEY_FORMS = ['literal', 'url-encoded'] as const;

/** The flags of `partwise archive`. */
export const ARCHIVE_FLAGS = {
  ...group('Selection:', {
    manifest: textFlag('--manifest <file>', 'a list or CSV of keys, here or in S3'),
    manifestKeys: new Flag('--manifest-keys <form>', 'how it writes keys', KEY_FORMS),
    skipMissing: new Flag('--skip-missing', 'leave out objects that are missing, changed or cold'),
  }),
  ...group('Transfer:', {
    volumeSize: sizeFlag('--volume-size', 'split into archives of this size'),
    gzip: new Flag('--gzip', 'gzip a tar, as a name that ends in .gz or .tgz also does'),
    partSize: sizeFlag('--part-size', 'the size of every part, such as 16MiB'),
    maxMemory: sizeFlag('--max-memory', 'memory for parts and prefetch (64MiB)'),
  }),
  ...OBJECT_FLAGS,
  ...group('Resuming:', {
    resume: new Flag('--resume', 'keep the progress if cut short, and continue an earlier run'),
    work: textFlag('--work <place>', 'resume, with work files in this directory or s3:// prefix'),
  }),
};

export type ArchiveFlags = CommonFlags & ValuesOf<typeof ARCHIVE_FLAGS>;
