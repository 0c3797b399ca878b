import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { blocks } from './blocks.js';

const root = new URL('../../', import.meta.url);
const read = (path) => readFileSync(new URL(path, root), 'utf8');
const list = (folder) =>
  readdirSync(new URL(folder, root), { recursive: true }).map((name) => folder + name);

/** A marker, and the fenced block that follows it. A marker with no block gives no `code`. */
const SAMPLE =
  /<!-- *(?<path>examples\/\S+) *-->(?:\s*(?<fence>`{3,}).*\n(?<code>[^]*?)^\k<fence>$)?/gm;

const samples = ['README.md', ...list('docs/')]
  .filter((page) => page.endsWith('.md') && existsSync(new URL(page, root)))
  .flatMap((page) => [...read(page).matchAll(SAMPLE)].map(({ groups }) => ({ page, ...groups })));

test.each(samples)('$page shows $path as it is', ({ path, code }) => {
  expect(code).toBe(read(path));
});

test('every recipe is on the recipes page', () => {
  const shown = samples.filter((it) => it.page === 'docs/guides/recipes.md').map((it) => it.path);
  expect(shown.sort()).toEqual(list('examples/recipes/').sort());
});

test('every program in the manual is a file under examples/', () => {
  expect(blocks.filter((it) => /^[jt]s$/.test(it.language) && !it.isFile)).toEqual([]);
});
