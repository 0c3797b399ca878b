import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';
import { functions } from './functions.js';

const root = fileURLToPath(new URL('..', import.meta.url));

/**
 * Bundles each function into `directory/NAME/index.mjs`. The SDK goes in too, so that Lambda runs the
 * version that was tested, and not whichever its runtime carries.
 */
export async function bundleHandlers(directory: string): Promise<void> {
  await build({
    absWorkingDir: root,
    entryPoints: Object.keys(functions).map((name) => ({
      in: `lambdas/${name}/handler.ts`,
      out: `${name}/index`,
    })),
    outdir: directory,
    outExtension: { '.js': '.mjs' },
    bundle: true,
    platform: 'node',
    format: 'esm',
    mainFields: ['module', 'main'],
    // The same bundles run on a laptop, under the oldest Node that the package supports.
    target: 'node20.19',
    // Names are kept, so that a stack trace in the logs can be read without a source map.
    minifySyntax: true,
    // Bundled CommonJS packages require Node's own modules.
    banner: {
      js: "import { createRequire as requireFrom } from 'node:module'; const require = requireFrom(import.meta.url);",
    },
    logLevel: 'warning',
  });
}
