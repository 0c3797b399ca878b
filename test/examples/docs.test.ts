import { readdirSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { blocks, isPasteable, pages } from './blocks.js';

const root = new URL('../../', import.meta.url);
const read = (path) => readFileSync(new URL(path, root), 'utf8');
const list = (folder) =>
  readdirSync(new URL(folder, root), { recursive: true }).map((name) => folder + name);

/** A marker, and the fenced block that follows it. A marker with no block gives no `code`. */
const SAMPLE =
  /<!-- *(?<path>examples\/\S+) *-->(?:\s*(?<fence>`{3,}).*\n(?<code>[^]*?)^\k<fence>$)?/gm;

const samples = pages.flatMap((page) =>
  [...read(page).matchAll(SAMPLE)].map(({ groups }) => ({ page, ...groups })),
);

test.each(samples)('$page shows $path as it is', ({ path, code }) => {
  expect(code).toBe(read(path));
});

test('every recipe is on the recipes page', () => {
  const shown = samples.filter((it) => it.page === 'docs/guides/recipes.md').map((it) => it.path);
  const recipes = shown.filter((path) => path.startsWith('examples/recipes/'));
  expect(recipes.sort()).toEqual(list('examples/recipes/').sort());
});

test.each(list('docs/guides/'))('%s opens with a sample that a test runs', (page) => {
  const [introduction] = read(page).split(/^## /m);
  const first = blocks.find((it) => it.page === page);
  expect(introduction).toContain(first.code);
  // shell.slow.test.ts runs every pasteable block, and library.test.ts every file of that folder.
  if (first.isFile)
    expect(samples.find((it) => it.page === page).path).toMatch(/^examples\/library\//);
  else expect(isPasteable(first)).toBe(true);
});

test('every program in the manual is a file under examples/', () => {
  expect(blocks.filter((it) => /^[jt]s$/.test(it.language) && !it.isFile)).toEqual([]);
});
