import { builtinModules } from 'node:module';
import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import tseslint from 'typescript-eslint';

/** From the top down. A folder may import only from the layers below its own. */
const layers = [
  ['dev'],
  ['infra'],
  ['lambdas'],
  ['lib/cli', 'lib/service'],
  ['lib/archive', 'lib/client'],
  ['lib/get'],
  ['lib/upload'],
  ['lib/checkpoint', 'lib/sources'],
  ['lib/download'],
  ['lib/s3'],
  ['lib/node', 'lib/protocol'],
  ['lib/engine'],
  ['lib/core'],
];

/** These also run in browsers. */
const portable = ['lib/engine', 'lib/core'];

/** The one module that may build each of these S3 commands. */
const commandOwners = {
  CreateMultipartUploadCommand: 'lib/s3/write/multipart.ts',
  UploadPartCommand: 'lib/s3/write/multipart.ts',
  UploadPartCopyCommand: 'lib/s3/write/copy.ts',
  CompleteMultipartUploadCommand: 'lib/s3/write/multipart.ts',
  AbortMultipartUploadCommand: 'lib/s3/write/multipart.ts',
  PutObjectCommand: 'lib/s3/write/put.ts',
  GetObjectCommand: 'lib/s3/read/get.ts',
  HeadObjectCommand: 'lib/s3/read/head.ts',
};

const importDirection = layers.flatMap((layer, depth) =>
  layer.map((folder) => {
    const above = layers.slice(0, depth + 1).flat();
    const barred = ['test', 'bench', ...above].filter((it) => it !== folder);
    const names = barred.map((it) => it.replace('lib/', '')).join('|');
    const patterns = [
      { regex: `^(\\.\\./)+(lib/)?(${names})/`, message: 'Imports run down the layers, never up.' },
    ];
    const rules = { 'no-restricted-imports': ['error', { patterns }] };
    if (portable.includes(folder)) {
      const message = 'This folder runs in browsers, and knows nothing of Node or AWS.';
      patterns.push({
        regex: `^(node:|@aws-sdk/|@smithy/|(${builtinModules.join('|')})$)`,
        message,
      });
      const nodeGlobals = Object.keys(globals.node).filter((name) => !(name in globals.browser));
      rules['no-restricted-globals'] = ['error', ...nodeGlobals.map((name) => ({ name, message }))];
    }
    return { files: [`${folder}/**`], rules };
  }),
);

const oneModuleForEachCommand = [undefined, ...new Set(Object.values(commandOwners))].map(
  (file) => ({
    files: file ? [file] : ['lib/**', 'lambdas/**'],
    rules: {
      'no-restricted-syntax': [
        'error',
        ...Object.entries(commandOwners)
          .filter(([, owner]) => owner !== file)
          .map(([name, owner]) => ({
            selector: `NewExpression[callee.name="${name}"]`,
            message: `Only ${owner} builds this command. Call it, or extend it.`,
          })),
      ],
    },
  }),
);

export default defineConfig(
  { ignores: ['dist', 'cdk.out', '.partwise'] },
  js.configs.recommended,
  tseslint.configs.recommended,
  { languageOptions: { globals: globals.node } },
  { files: ['dev/example/**/*.js'], languageOptions: { globals: globals.browser } },
  {
    files: ['lib/**/*.ts', 'lambdas/**/*.ts', 'infra/**/*.ts', 'dev/**/*.ts'],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/await-thenable': 'error',
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/no-floating-promises': 'error',
      '@typescript-eslint/no-misused-promises': 'error',
      '@typescript-eslint/switch-exhaustiveness-check': [
        'error',
        { considerDefaultExhaustiveForUnions: true },
      ],
    },
  },
  importDirection,
  oneModuleForEachCommand,
);
