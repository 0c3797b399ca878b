// Bundles the command with all that it imports. Finding and compiling the SDK's own files takes
// longer than a small upload does.
import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { build } from 'esbuild';

const SETTINGS = {
  bundle: true,
  platform: 'node',
  // Node keeps compiled code only for scripts, and loads its own modules faster by `require`.
  format: 'cjs',
  supported: { 'dynamic-import': false },
  outExtension: { '.js': '.cjs' },
  // Only the SDK's ES modules let unused operations be dropped.
  mainFields: ['module', 'main'],
  target: 'node20.19',
  // Names are kept: the SDK goes by some of them, and a stack trace can be read.
  minifySyntax: true,
  minifyWhitespace: true,
  lineLimit: 200,
  metafile: true,
  logLevel: 'warning',
};

/**
 * Writes `cli.js` into `outdir`, and the bundle that it runs into `cli/`. What the SDK imports on
 * demand, such as most credential providers, is bundled apart in `cli/sdk/`, which few runs load.
 */
export async function bundleCommand(outdir) {
  const onDemand = {};
  const command = await build({
    ...SETTINGS,
    entryPoints: { main: 'lib/cli/main.ts' },
    outdir: join(outdir, 'cli'),
    banner: { js: '(function (require) {' },
    footer: { js: '})' },
    plugins: [setAside(onDemand), dropUnusedSchemas],
  });
  const sdk = await build({ ...SETTINGS, entryPoints: onDemand, outdir: join(outdir, 'cli/sdk') });
  const inputs = Object.keys({ ...command.metafile.inputs, ...sdk.metafile.inputs });
  writeFileSync(join(outdir, 'cli/THIRD-PARTY-LICENSES.txt'), noticesFor(inputs));
  writeFileSync(join(outdir, 'cli/main.cache'), compile(join(outdir, 'cli/main.cjs')));
  writeFileSync(join(outdir, 'cli.js'), readFileSync('scripts/command-loader.js'), { mode: 0o755 });
}

/** V8's code cache for a script, with every function compiled. It fits only a V8 with default flags. */
function compile(path) {
  const program = `
    v8.setFlagsFromString('--no-lazy');
    const script = new vm.Script(fs.readFileSync(process.argv[1], 'utf8'));
    v8.setFlagsFromString('--lazy');
    process.stdout.write(script.createCachedData());`;
  return execFileSync(process.execPath, ['-e', program, path], { env: {}, maxBuffer: Infinity });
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
        return { path: `./sdk/${name}.cjs`, external: true };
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
