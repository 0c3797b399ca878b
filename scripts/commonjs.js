import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { transform } from 'esbuild';

/**
 * Writes a `.cjs` beside each ES module in `directory`. esbuild cannot split CommonJS into chunks, so
 * the chunks that it made for the ES modules are converted one by one.
 */
export async function addCommonJs(directory) {
  const modules = readdirSync(directory).filter((name) => name.endsWith('.js'));
  for (const name of modules) {
    const { code } = await transform(readFileSync(join(directory, name), 'utf8'), {
      format: 'cjs',
      platform: 'node',
      banner: "'use strict';",
      // Jest's loader refuses `import()`.
      supported: { 'dynamic-import': false },
      // Its one use is in `createRequire`, which takes a path as well.
      define: { 'import.meta.url': '__filename' },
    });
    const linked = code.replace(/\b(require\("\.\/[\w-]+)\.js"\)/g, '$1.cjs")');
    writeFileSync(join(directory, name.replace(/\.js$/, '.cjs')), linked);
  }
}
