import { Flag, group, parseText } from './flag.js';

function addPattern(pattern: string, patterns: string[] = []): string[] {
  return [...patterns, parseText(pattern)];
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
