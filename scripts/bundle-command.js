// Bundles the command with all that it imports. Finding and compiling the SDK's own files takes
// longer than a small upload does.
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { build } from 'esbuild';

const SETTINGS = {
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
};

/**
 * Writes `cli.js` into `outdir`, with its chunks in `cli/`. What the SDK imports on demand, such as
 * most credential providers, is bundled apart in `cli/sdk/`. Sharing code with it would cut what
 * every run loads into twice as many files, and keep code in them that few runs use.
 */
export async function bundleCommand(outdir) {
  const onDemand = {};
  const command = await build({
    ...SETTINGS,
    entryPoints: { cli: 'lib/cli/main.ts' },
    outdir,
    chunkNames: 'cli/[name]-[hash]',
    plugins: [setAside(onDemand), dropUnusedSchemas],
  });
  const sdk = await build({ ...SETTINGS, entryPoints: onDemand, outdir: join(outdir, 'cli/sdk') });
  const inputs = Object.keys({ ...command.metafile.inputs, ...sdk.metafile.inputs });
  writeFileSync(join(outdir, 'cli/THIRD-PARTY-LICENSES.txt'), noticesFor(inputs));
}

/** Leaves out each package that the SDK loads with `import()`, and adds it to `entryPoints`. */
function setAside(entryPoints) {
  return {
    name: 'set-aside',
    setup(bundler) {
      bundler.onResolve({ filter: /^[^.]/ }, async ({ path, kind, importer, resolveDir }) => {
        if (kind !== 'dynamic-import' || !importer.includes('node_modules')) return undefined;
        const found = await bundler.resolve(path, { kind: 'import-statement', resolveDir });
        if (found.external || found.errors.length > 0) return undefined;
        const name = path.replace('@', '').replaceAll('/', '-');
        entryPoints[name] = found.path;
        return { path: `./sdk/${name}.js`, external: true };
      });
    },
  };
}

/**
 * The SDK describes every operation in one module of array literals. Their computed keys look like
 * side effects to esbuild, which would keep them all.
 */
const dropUnusedSchemas = {
  name: 'drop-unused-schemas',
  setup(bundler) {
    bundler.onLoad({ filter: /client-s3.dist-es.schemas.schemas_0\.js$/ }, ({ path }) => ({
      contents: readFileSync(path, 'utf8').replace(
        /^((?:export )?var [\w$]+ = )(\[[^;]*\]);$/gm,
        '$1/* @__PURE__ */ (() => $2)();',
      ),
    }));
  },
};

/** The licence of each bundled package. Packages with the same text share one copy of it. */
function noticesFor(inputs) {
  const folders = inputs.flatMap((path) => /^.*node_modules\/(?:@[^/]+\/)?[^/]+/.exec(path) ?? []);
  const packagesByText = new Map();
  for (const folder of new Set(folders.sort())) {
    const read = (file) => readFileSync(join(folder, file), 'utf8');
    const { name, version, license } = JSON.parse(read('package.json'));
    const files = readdirSync(folder).filter((file) => /^(licen[cs]e|notice)/i.test(file));
    const text =
      files.map(read).join('\n') || `Licensed under ${license}, with no text of its own.`;
    packagesByText.set(text, [...(packagesByText.get(text) ?? []), `${name} ${version}`]);
  }
  return [...packagesByText]
    .map(([text, packages]) => `${packages.join('\n')}\n\n${text.trimEnd()}\n`)
    .join(`\n${'='.repeat(80)}\n\n`);
}
