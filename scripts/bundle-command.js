// Bundles the command with all that it imports. Finding and compiling the SDK's own files takes
// longer than a small upload does.
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { build } from 'esbuild';

/** Writes `cli.js` into `outdir`, and beside it `cli/`: the chunks that it loads when they are needed. */
export async function bundleCommand(outdir) {
  const { metafile } = await build({
    entryPoints: { cli: 'lib/cli/main.ts' },
    outdir,
    chunkNames: 'cli/[name]-[hash]',
    bundle: true,
    splitting: true,
    platform: 'node',
    format: 'esm',
    // Only the SDK's ES modules let unused operations be dropped.
    mainFields: ['module', 'main'],
    target: 'node20.19',
    // Names are kept: the SDK goes by some of them, and a stack trace can be read.
    minifySyntax: true,
    minifyWhitespace: true,
    lineLimit: 200,
    // Bundled CommonJS packages require Node's own modules.
    banner: {
      js: "import { createRequire as requireFrom } from 'node:module'; const require = requireFrom(import.meta.url);",
    },
    metafile: true,
    logLevel: 'warning',
  });
  writeFileSync(join(outdir, 'cli/THIRD-PARTY-LICENSES.txt'), noticesFor(metafile));
}

/** The licence of each bundled package. Packages with the same text share one copy of it. */
function noticesFor({ inputs }) {
  const folders = Object.keys(inputs).flatMap(
    (path) => /^.*node_modules\/(?:@[^/]+\/)?[^/]+/.exec(path) ?? [],
  );
  const packagesByText = new Map();
  for (const folder of new Set(folders.sort())) {
    const read = (file) => readFileSync(join(folder, file), 'utf8');
    const { name, version, license } = JSON.parse(read('package.json'));
    const files = readdirSync(folder).filter((file) => /^(licen[cs]e|notice)/i.test(file));
    const text = files.map(read).join('\n') || `Licensed under ${license}, with no text of its own.`;
    packagesByText.set(text, [...(packagesByText.get(text) ?? []), `${name} ${version}`]);
  }
  return [...packagesByText]
    .map(([text, packages]) => `${packages.join('\n')}\n\n${text.trimEnd()}\n`)
    .join(`\n${'='.repeat(80)}\n\n`);
}
