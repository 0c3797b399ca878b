// Runs the static checks side by side, and fails if any of them does.
import { spawn } from 'node:child_process';
import { once } from 'node:events';

const checks = [
  'eslint .',
  'depcruise lib lambdas infra dev',
  'prettier --check --log-level warn .',
  'tsc',
];

const exits = checks.map((check) => once(spawn(check, { shell: true, stdio: 'inherit' }), 'exit'));
if ((await Promise.all(exits)).some(([status]) => status !== 0)) process.exitCode = 1;
