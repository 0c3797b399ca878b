import { extname, join, relative, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';
import type { Reply } from './gateway/reply.js';

const types: Record<string, string> = {
  '.html': 'text/html',
  '.css': 'text/css',
  '.js': 'text/javascript',
};

const root = fileURLToPath(new URL('example', import.meta.url));

/** The example pages, bundled, as replies by path. They load nothing from elsewhere. */
export async function buildExamplePage(): Promise<Map<string, Reply>> {
  const { outputFiles } = await build({
    absWorkingDir: root,
    entryPoints: ['index.html', 'page.js', 'uppy/index.html', 'uppy/page.js'],
    outbase: '.',
    loader: { '.html': 'copy' },
    alias: { 'partwise/client': '../../lib/client/browser/index.ts' },
    outdir: 'in-memory',
    write: false,
    bundle: true,
    format: 'esm',
    logLevel: 'error',
  });
  return new Map(
    outputFiles.map(({ path, contents }) => {
      const headers = { 'content-type': `${types[extname(path)]}; charset=utf-8` };
      const name = relative(join(root, 'in-memory'), path).replaceAll(sep, '/');
      return [`/${name.replace('index.html', '')}`, { status: 200, headers, body: contents }];
    }),
  );
}
