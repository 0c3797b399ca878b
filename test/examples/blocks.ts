import { readdirSync, readFileSync } from 'node:fs';

const pages = [
  'README.md',
  ...readdirSync('docs', { recursive: true }).map((name) => `docs/${name}`),
];

/** Every fenced block of the manual. One that `isFile` stands under an examples/ marker. */
export const blocks = pages
  .filter((page) => page.endsWith('.md'))
  .flatMap((page) =>
    [
      ...readFileSync(page, 'utf8').matchAll(/(<!-- *examples\/.*\s*)?^```(\w*)\n([^]*?)^```$/gm),
    ].map(([, marker, language, code]) => ({ page, language, code, isFile: Boolean(marker) })),
  );

/** Every shell command of the manual, each on one line. */
export const commands = blocks
  .filter((it) => it.language === 'sh')
  .flatMap(({ page, code }) =>
    code
      .replace(/\\\n */g, '')
      .split('\n')
      .filter((line) => /^[^#]/.test(line))
      .map((line) => ({ page, line })),
  );
