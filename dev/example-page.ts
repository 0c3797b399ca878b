import { basename, extname } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';
import type { Reply } from './gateway/reply.js';

const types: Record<string, string> = {
  '.html': 'text/html',
  '.css': 'text/css',
  '.js': 'text/javascript',
};

/** The example page, with Uppy bundled in, as replies by path. It loads nothing from elsewhere. */
export async function buildExamplePage(): Promise<Map<string, Reply>> {
  const { outputFiles } = await build({
    absWorkingDir: fileURLToPath(new URL('example', import.meta.url)),
    entryPoints: ['index.html', 'page.js'],
    loader: { '.html': 'copy' },
    outdir: 'in-memory',
    write: false,
    bundle: true,
    format: 'esm',
    logLevel: 'error',
  });
  return new Map(
    outputFiles.map(({ path, contents }) => {
      const headers = { 'content-type': `${types[extname(path)]}; charset=utf-8` };
      const name = basename(path).replace('index.html', '');
      return [`/${name}`, { status: 200, headers, body: contents }];
    }),
  );
}
