import ignore from 'ignore';

/**
 * Tells whether `patterns`, in the syntax of .gitignore, leave out a name. Names are relative and
 * use `/`. A folder's name ends in one, and all that is in an excluded folder is excluded.
 */
export function excluder(patterns: readonly string[] = []): (name: string) => boolean {
  if (patterns.length === 0) return () => false;
  // A pattern is never a comment, and `./` means this folder, as it does in a shell.
  const rules = patterns.map((it) => it.replace(/^#/, '\\#').replace(/^(!?)\.\//, '$1/'));
  const create = (): ignore.Ignore =>
    ignore({ ignorecase: false, allowRelativePaths: true }).add(rules);
  let matcher = create();
  let asked = 0;
  return (name) => {
    // A matcher remembers every answer, so it would grow with the number of files.
    if (++asked % 10_000 === 0) matcher = create();
    return name !== '' && matcher.ignores(name);
  };
}
