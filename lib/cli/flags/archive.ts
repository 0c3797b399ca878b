import { type Command, Option } from 'commander';
import { addObjectFlags, parseText, type PutFlags, valued } from './put.js';
import { parseSize } from './quantities.js';

const KEY_FORMS = ['literal', 'url-encoded'] as const;

/** Of `PutFlags`, only those that `addArchiveFlags` declares are ever set. */
export interface ArchiveFlags extends PutFlags {
  manifest?: string;
  manifestKeys?: (typeof KEY_FORMS)[number];
  skipMissing?: boolean;
  volumeSize?: number;
  work?: string;
}

/** Declares `ArchiveFlags`. */
export function addArchiveFlags(command: Command): Command {
  command
    .optionsGroup('Selection:')
    .addOption(valued('--manifest <file>', 'a list or CSV of keys, here or in S3', parseText))
    .addOption(new Option('--manifest-keys <form>', 'how it writes keys').choices(KEY_FORMS))
    .option('--skip-missing', 'leave out objects that are missing, changed or cold')
    .optionsGroup('Transfer:')
    .addOption(valued('--volume-size <size>', 'split into archives of this size', parseSize))
    .option('--gzip', 'compress, as a name that ends in .gz or .tgz also does')
    .addOption(valued('--part-size <size>', 'the size of every part, such as 16MiB', parseSize))
    .addOption(valued('--max-memory <size>', 'memory for parts and prefetch (64MiB)', parseSize));
  return addObjectFlags(command)
    .optionsGroup('Resuming:')
    .option('--resume', 'keep the progress if cut short, and continue an earlier run')
    .addOption(
      valued(
        '--work <place>',
        'resume, with work files in this directory or s3:// prefix',
        parseText,
      ),
    );
}
