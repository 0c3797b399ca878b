import { readdirSync, readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';

const SLOW = 'test/**/*.slow.test.ts';
const OFFLINE = 'test/support/offline.ts';
/** What a test file may change in its process that would outlast it. */
const CHANGES_GLOBALS = /mockClient|vi\.(mock|stubEnv)\b|process\.(chdir|env\.\w+ =)/;

const changingGlobals = readdirSync('test', { recursive: true, encoding: 'utf8' })
  .map((name) => `test/${name}`)
  .filter((path) => path.endsWith('.test.ts') && CHANGES_GLOBALS.test(readFileSync(path, 'utf8')));

const project = (name, test) => ({ extends: true, test: { name, ...test } });
const timeouts = (seconds) => ({ testTimeout: seconds * 1000, hookTimeout: seconds * 1000 });
const pathOf = (file) => fileURLToPath(new URL(file, import.meta.url));

const onStores = {
  globalSetup: ['test/conformance/harness/global-setup.ts'],
  setupFiles: ['test/conformance/harness/environment.ts'],
  ...timeouts(180),
};

/** Chosen by `--mode`, which is `test` by default. */
const suites = {
  test: {
    projects: [
      // Loading the SDK and the CDK anew for each file would take a quarter of the run.
      project('shared', {
        include: ['test/**/*.test.ts'],
        exclude: [SLOW, ...changingGlobals],
        isolate: false,
      }),
      project('alone', { include: changingGlobals, exclude: [SLOW] }),
      project('slow', { include: [SLOW], ...timeouts(180) }),
    ],
    setupFiles: [OFFLINE, 'test/support/restore.ts'],
    // One more than two cores, since many tests wait on a timer or a child process.
    maxWorkers: 3,
    ...timeouts(60),
  },
  conformance: { include: ['test/conformance/**/*.conformance.ts'], ...onStores },
  kill: { include: ['test/conformance/kill.ts'], ...onStores },
  browser: { include: ['test/browser/*.browser.ts'], setupFiles: [OFFLINE], ...timeouts(180) },
  tools: { include: ['test/archive/tools/*.tools.ts'], setupFiles: [OFFLINE], ...timeouts(900) },
  package: { include: ['test/package/*.package.ts'], setupFiles: [OFFLINE], ...timeouts(900) },
  deployment: {
    include: ['test/deployment/*.deployment.ts'],
    globalSetup: ['test/deployment/tools.ts'],
    setupFiles: [OFFLINE],
    ...timeouts(300),
  },
  jobs: {
    include: ['test/service/jobs/full-size.ts'],
    setupFiles: [OFFLINE],
    reporters: ['verbose'],
    ...timeouts(1800),
  },
};

export default defineConfig(({ mode }) => ({
  resolve: {
    // Samples import the package by name, as a user's program does.
    alias: [
      { find: /^partwise\/lib-storage$/, replacement: pathOf('lib/upload/lib-storage/index.ts') },
      { find: /^partwise\/client$/, replacement: pathOf('lib/client/index.ts') },
      { find: /^partwise$/, replacement: pathOf('lib/index.ts') },
    ],
  },
  test: suites[mode],
}));
