import { readdirSync, readFileSync } from 'node:fs';

/** The bucket of `npm run dev`. */
export const DEV_BUCKET = 'partwise-dev-data';

/** Every Markdown page of the manual. */
export const pages = [
  'README.md',
  'CONTRIBUTING.md',
  ...readdirSync('docs', { recursive: true }).map((name) => `docs/${name}`),
].filter((page) => page.endsWith('.md'));

/** Every fenced block of the manual. One that `isFile` stands under an examples/ marker. */
export const blocks = pages.flatMap((page) =>
  [...readFileSync(page, 'utf8').matchAll(/(<!-- *examples\/.*\s*)?^```(\w*)\n([^]*?)^```$/gm)].map(
    ([, marker, language, code]) => ({ page, language, code, isFile: Boolean(marker) }),
  ),
);

/** A shell block that names the dev bucket must run whole, in an empty directory. */
export const isPasteable = ({ language, code }) =>
  language === 'sh' && code.includes(`s3://${DEV_BUCKET}`);

/** Every command of the other shell blocks, each on one line. */
export const commands = blocks
  .filter((it) => it.language === 'sh' && !isPasteable(it))
  .flatMap(({ page, code }) =>
    code
      .replace(/\\\n */g, '')
      .split('\n')
      .filter((line) => /^[^#]/.test(line))
      .map((line) => ({ page, line })),
  );
