import { UsageError } from '../usage-error.js';
import { Flag, group } from './flag.js';

function addPattern(pattern: string, patterns: string[] = []): string[] {
  if (pattern === '') throw new UsageError('expected a pattern');
  return [...patterns, pattern];
}

/** The flags of `put`, `get` and `verify` that choose a folder's files. */
export const FOLDER_FLAGS = group('Folders:', {
  recursive: new Flag('--recursive', 'every file below the folder'),
  exclude: new Flag(
    '--exclude <glob>',
    'leave out, as .gitignore does; may be repeated',
    addPattern,
  ),
});
