import ts from 'typescript';
import { expect, test } from 'vitest';

test('the Options, Progress and results of lib-storage are accepted by the types of the drop-in', () => {
  const path = 'test/upload/lib-storage/accepted-types.ts';
  const { config } = ts.readConfigFile('tsconfig.json', ts.sys.readFile);
  const program = ts.createProgram(
    [path],
    ts.convertCompilerOptionsFromJson(config.compilerOptions, '.').options,
  );
  const file = program.getSourceFile(path);
  const faults = program.getSemanticDiagnostics(file);
  expect(file).toBeDefined();
  expect(faults.map((it) => ts.flattenDiagnosticMessageText(it.messageText, '\n'))).toEqual([]);
}, 120_000);
