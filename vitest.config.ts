import { readdirSync, readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';

/** What a test file may change in its process that would outlast it. */
const CHANGES_GLOBALS = /mockClient|vi\.(mock|stubEnv)\b|process\.(chdir|env\.\w+ =)/;

const changingGlobals = readdirSync('test', { recursive: true, encoding: 'utf8' })
  .map((name) => `test/${name}`)
  .filter((path) => path.endsWith('.test.ts') && CHANGES_GLOBALS.test(readFileSync(path, 'utf8')));

export default defineConfig({
  resolve: {
    // Samples import the package by name, as a user's program does.
    alias: [
      {
        find: /^partwise\/lib-storage$/,
        replacement: fileURLToPath(new URL('lib/upload/lib-storage/index.ts', import.meta.url)),
      },
      { find: /^partwise$/, replacement: fileURLToPath(new URL('lib/index.ts', import.meta.url)) },
    ],
  },
  test: {
    // Loading the SDK and the CDK anew for each file would take a quarter of the run.
    projects: [
      {
        extends: true,
        test: {
          name: 'shared',
          include: ['test/**/*.test.ts'],
          exclude: changingGlobals,
          isolate: false,
        },
      },
      { extends: true, test: { name: 'alone', include: changingGlobals } },
    ],
    setupFiles: ['test/support/offline.ts', 'test/support/restore.ts'],
    // One more than two cores, since many tests wait on a timer or a child process.
    maxWorkers: 3,
    testTimeout: 60_000,
    hookTimeout: 60_000,
  },
});
