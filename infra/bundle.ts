import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build, type Metafile } from 'esbuild';
import { functions } from './functions.js';

const root = fileURLToPath(new URL('..', import.meta.url));

/**
 * Bundles each function into `directory/NAME/index.mjs`. The SDK goes in too, so that Lambda runs the
 * version that was tested, and not whichever its runtime carries.
 */
export async function bundleHandlers(directory: string): Promise<void> {
  const sources = Object.keys(functions).map((name) => [name, `lambdas/${name}/handler.ts`]);
  await bundle(Object.fromEntries(sources), directory);
}

/** Bundles an operator's module, which exports `handler`, into `directory/before-upload/index.mjs`. */
export async function bundleBeforeUpload(file: string, directory: string): Promise<void> {
  if (!existsSync(file)) throw new Error(`The beforeUpload file ${resolve(file)} does not exist.`);
  const { outputs } = await bundle({ 'before-upload': resolve(file) }, directory);
  if (!Object.values(outputs).some(({ exports }) => exports.includes('handler'))) {
    throw new Error(`The beforeUpload file ${file} must be an ES module that exports "handler".`);
  }
}

async function bundle(sources: Record<string, string>, directory: string): Promise<Metafile> {
  const { metafile } = await build({
    absWorkingDir: root,
    entryPoints: Object.entries(sources).map(([name, it]) => ({ in: it, out: `${name}/index` })),
    metafile: true,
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
  return metafile;
}
