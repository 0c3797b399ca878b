import ts from 'typescript';

const options = {
  module: ts.ModuleKind.NodeNext,
  target: ts.ScriptTarget.ES2023,
  lib: ['lib.es2023.d.ts'],
  types: [],
  strict: true,
  noCheck: true,
  declaration: true,
  removeComments: true,
};

/** A user only passes these along, so what is inside them may change. */
const OPAQUE = ['Backlog', 'Checkpoint', 'JobMachineProps', 'LiveSource', 'MemoryBudget', 'Source'];

/** Other packages are not read: that would take ten times as long, and their names say enough. */
function createProgram(entry: string) {
  const host = ts.createCompilerHost(options);
  const { fileExists } = host;
  host.fileExists = (path) => !path.includes('node_modules') && fileExists(path);
  return ts.createProgram([entry], options, host);
}

/** What an entry point exports, and the declaration of every type of ours that those lead to. */
export function declarationsOf(entry: string): string {
  const program = createProgram(entry);
  const checker = program.getTypeChecker();
  const found = new Map<ts.Symbol, string>();

  function emitted(source: ts.SourceFile) {
    let text = '';
    program.emit(source, (_, it) => (text = it), undefined, true);
    return ts.createSourceFile('emitted.d.ts', text, options.target, true).statements;
  }

  function follow(named: ts.Symbol | undefined) {
    const symbol = named?.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(named) : named;
    const source = symbol?.declarations?.[0].getSourceFile();
    if (!source || source.isDeclarationFile || found.has(symbol)) return;
    if (OPAQUE.includes(symbol.name)) return;
    const statements = emitted(source).filter((it) => nameOf(it) === symbol.name);
    found.set(symbol, statements.map((it) => it.getText()).join('\n'));
    const { Type, Value, Alias } = ts.SymbolFlags;
    for (const name of statements.flatMap(namesUsedIn)) {
      follow(checker.resolveName(name, source, Type | Value | Alias, true));
    }
  }

  const module = checker.getSymbolAtLocation(program.getSourceFile(entry));
  const exported = checker.getExportsOfModule(module);
  exported.forEach(follow);
  const names = exported.map((it) => it.name).sort();
  const declarations = [...found]
    .sort(([a], [b]) => (a.name < b.name ? -1 : 1))
    .map(([, text]) => text.replace(/^ *(private |#private).*\n|^(export )?(declare )?/gm, ''));
  return `exports:\n  ${names.join('\n  ')}\n\n${declarations.join('\n\n')}\n`;
}

function nameOf(statement: ts.Statement) {
  const declaration = ts.isVariableStatement(statement)
    ? statement.declarationList.declarations[0]
    : statement;
  return declaration.name?.getText();
}

function namesUsedIn(node: ts.Node): string[] {
  const used = node.typeName ?? node.exprName ?? node.expression;
  return [
    ...(used ? [used.getText().split('.')[0]] : []),
    ...node.getChildren().flatMap(namesUsedIn),
  ];
}
