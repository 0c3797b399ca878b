// Runs the static checks side by side, and fails if any of them does.
import { spawn } from 'node:child_process';
import { once } from 'node:events';

// ESLint has no cache here: its rules read types from other files, and its cache would not notice those change.
const checks = [
  'eslint .',
  'depcruise lib lambdas infra dev',
  'prettier --check --cache --log-level warn .',
  'tsc --incremental --tsBuildInfoFile node_modules/.cache/lint.tsbuildinfo',
];

const exits = checks.map((check) => once(spawn(check, { shell: true, stdio: 'inherit' }), 'exit'));
if ((await Promise.all(exits)).some(([status]) => status !== 0)) process.exitCode = 1;
