import { execFile } from 'node:child_process';
import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { join, sep } from 'node:path';
import { promisify } from 'node:util';
import ts from 'typescript';

const { packages: locked } = JSON.parse(readFileSync('package-lock.json', 'utf8'));

/** A package at the version that the other tests use, as `npm install` takes it. */
export const tested = (name: string) => `${name}@${locked[`node_modules/${name}`].version}`;

/** Resolves with standard output. Any status but 0 rejects, with all that was printed. */
export async function run(file: string, args: string[], { input = '', ...options } = {}) {
  const running = promisify(execFile)(file, args, { maxBuffer: Infinity, ...options });
  running.child.stdin.on('error', () => {}).end(input);
  const { stdout } = await running.catch((error) => {
    throw new Error(error.message + error.stdout);
  });
  return stdout;
}

/** A user's project in `directory`: the programs of the folder `from`, and nothing installed yet. */
export function createProject(directory: string, env: NodeJS.ProcessEnv, from = 'app') {
  cpSync(new URL(from, import.meta.url), directory, { recursive: true });
  writeFileSync(join(directory, 'package.json'), '{ "private": true }');
  return openProject(directory, env);
}

/** Ways to run things in `directory`, with `env` as their whole environment. */
export function openProject(directory: string, env: NodeJS.ProcessEnv) {
  // The checkout's own tools, esbuild among them, must be out of reach.
  const PATH = env.PATH.split(':').filter((it) => !it.startsWith(process.cwd() + sep));
  const options = { cwd: directory, env: { ...env, PATH: PATH.join(':') } };
  const shell = (command: string, more = {}) =>
    run('sh', ['-c', command], { ...options, env: { ...options.env, ...more } });
  return {
    directory,
    shell,
    /** Gives the names of the tests that passed. Rejects if any failed. */
    async jest(files = '', more = {}) {
      const report = await shell(`node_modules/.bin/jest --json --runInBand ${files}`, more);
      return JSON.parse(report)
        .testResults.flatMap((it) => it.assertionResults)
        .filter((it) => it.status === 'passed')
        .map((it) => it.title);
    },
    install: (...specs: string[]) =>
      run('npm', ['install', '--prefer-offline', '--no-audit', '--no-fund', ...specs], {
        cwd: directory,
      }),
    node: (...args: string[]) => run(process.execPath, args, options),
    partwise: (args: string[], input?: Buffer) =>
      run('npx', ['--offline', '--no', '--', 'partwise', ...args], { ...options, input }),
    typeErrors: (...files: string[]) => typeErrors(directory, files),
  };
}

/** The errors in these files, and in the declarations of ours that they load. */
function typeErrors(directory: string, files: string[]) {
  const roots = files.map((it) => join(directory, it));
  const program = ts.createProgram(roots, {
    strict: true,
    module: ts.ModuleKind.NodeNext,
    lib: ['lib.es2022.d.ts'],
    types: ['node'],
    typeRoots: [join(directory, 'node_modules/@types')],
  });
  return program
    .getSourceFiles()
    .filter(({ fileName }) => roots.includes(fileName) || fileName.includes('/partwise/dist/'))
    .flatMap((file) => program.getSemanticDiagnostics(file))
    .concat(program.getOptionsDiagnostics())
    .map((it) => `${it.file?.fileName}: ${ts.flattenDiagnosticMessageText(it.messageText, ' ')}`);
}
