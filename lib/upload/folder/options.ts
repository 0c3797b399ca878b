import type { Checkpoint } from '../../checkpoint/checkpoint.js';
import { invalidOption } from '../../core/errors.js';
import { isText } from '../../core/guards.js';
import { checkOptions, type UploadOptions } from '../options.js';
import { checkFields, checkValue, FUNCTION, OBJECT, TEXT } from '../rules.js';
import type { UploadResult } from '../upload.js';

/** The options of `upload` that describe one input, and so cannot hold for every file. */
const FOR_ONE_FILE = ['key', 'size', 'expectedSize', 'checkpoint', 'beforeComplete'] as const;

export interface FolderOptions extends Omit<UploadOptions, (typeof FOR_ONE_FILE)[number]> {
  /** The folder in the bucket. A `/` is added unless it is empty or ends in one. */
  prefix?: string | undefined;
  /** Patterns, as in .gitignore, for what to leave out. */
  exclude?: readonly string[] | undefined;
  /** Gives the checkpoint for a file's key. It is asked only for files of several parts. */
  checkpointFor?: ((key: string) => Checkpoint | Promise<Checkpoint>) | undefined;
  /** Asked before each file. A file for which it gives true is left out, and counted as `skipped`. */
  skip?: ((file: { path: string; key: string }) => boolean | Promise<boolean>) | undefined;
  /** Called when a file is stored. `name` is its path below the folder. */
  onFile?: ((file: UploadResult & { name: string }) => void) | undefined;
}

const RULES = {
  prefix: TEXT,
  exclude: {
    expected: 'an array of patterns',
    accepts: (it: unknown) => Array.isArray(it) && it.every(isText),
  },
  checkpointFor: FUNCTION,
  skip: FUNCTION,
  onFile: FUNCTION,
};

/** Throws `INVALID_OPTION` for any mistake in the options. */
export function checkFolderOptions(options: FolderOptions): void {
  checkValue('options', options, OBJECT);
  const { prefix, exclude, checkpointFor, skip, onFile, ...rest } = options;
  checkFields({ prefix, exclude, checkpointFor, skip, onFile }, RULES);
  const single = FOR_ONE_FILE.find((name) => (rest as Partial<UploadOptions>)[name] !== undefined);
  if (single) throw invalidOption(`${single} is for one file, and not for a folder.`);
  checkOptions({ ...rest, key: prefix || 'any' });
}
