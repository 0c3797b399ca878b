// Programs are written against what these snapshots hold. CONTRIBUTING.md says how to update them.
import { Command } from 'commander';
import { expect, test, vi } from 'vitest';
import { routes } from '../../lib/protocol/routes.js';
import { EXIT } from '../../lib/cli/output/failure.js';
import { run } from '../../lib/cli/program.js';
import { declarationsOf } from './declarations.js';

const expectSnapshot = (name, text) => expect(text).toMatchFileSnapshot(`snapshots/${name}.txt`);

test.each([
  ['partwise', 'lib/index.ts'],
  ['lib-storage', 'lib/upload/lib-storage/index.ts'],
  ['client', 'lib/client/index.ts'],
  ['client-browser', 'lib/client/browser/index.ts'],
  ['cdk', 'infra/constructs/index.ts'],
])('the names and types of %s are as they were', (name, entry) =>
  expectSnapshot(name, declarationsOf(entry)),
);

test('the commands, their flags and the exit statuses are as they were', async () => {
  const parse = vi.spyOn(Command.prototype, 'parseAsync').mockReturnThis();
  await run([]);
  const [program] = parse.mock.contexts;
  const lines = [program, ...program.commands].flatMap((command) => [
    `${command.name()} ${command.usage()}`,
    ...command.options
      .map((it) => `  ${it.flags} ${it.argChoices?.join('|') ?? ''}`.trimEnd())
      .sort(),
  ]);
  await expectSnapshot('command', `${lines.join('\n')}\nexit ${JSON.stringify(EXIT)}\n`);
});

test('the routes are as they were', async () => {
  const lines = routes.map((it) => `${it.path} ${it.method}${it.anonymous ? ' anonymous' : ''}\n`);
  await expectSnapshot('routes', lines.sort().join(''));
});
