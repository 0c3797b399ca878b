import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import tseslint from 'typescript-eslint';

/** From the top down. A folder may import only from the layers below its own. */
const layers = [
  ['infra'],
  ['lambdas'],
  ['lib/cli', 'lib/jobs'],
  ['lib/compat', 'lib/ingest', 'lib/sinks', 'lib/archive'],
  ['lib/upload'],
  ['lib/resume', 'lib/sources'],
  ['lib/s3'],
  ['lib/engine'],
];

const importDirection = layers.flatMap((layer, depth) =>
  layer.map((folder) => {
    const barred = ['test', ...layers.slice(0, depth + 1).flat()].filter((it) => it !== folder);
    const names = barred.map((it) => it.replace('lib/', '')).join('|');
    const patterns = [
      { regex: `^(\\.\\./)+(lib/)?(${names})/`, message: 'Imports run down the layers, never up.' },
    ];
    if (folder === 'lib/engine') {
      patterns.push({ regex: '^@(aws-sdk|smithy)/', message: 'The engine knows nothing of AWS.' });
    }
    return { files: [`${folder}/**`], rules: { 'no-restricted-imports': ['error', { patterns }] } };
  }),
);

export default defineConfig(
  { ignores: ['dist', 'cdk.out', '.partwise'] },
  js.configs.recommended,
  tseslint.configs.recommended,
  { languageOptions: { globals: globals.node } },
  { files: ['dev/example/*.js'], languageOptions: { globals: globals.browser } },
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
);
