import { readdirSync, readFileSync } from 'node:fs';
import ts from 'typescript';
import { expect, test } from 'vitest';
import { inCommandTerms, TERMS } from '../../../lib/cli/output/wording.js';

/** Messages that no command line can cause. */
const FOR_PROGRAMS = [
  'params.IfMatch and ifNotExists cannot both hold.',
  'idleTimeoutMs is for the one source: give it in the shared options.',
  'maxMemory is for uploads, and a directory gets files.',
  'use versionId',
];

/** Every string and piece of a template in the library, and whether it is the argument of `worded`. */
const texts: { text: string; isWorded: boolean }[] = [];
for (const name of readdirSync('lib', { recursive: true, encoding: 'utf8' })) {
  if (!name.endsWith('.ts') || /^(cli|service|protocol)|browser|lib-storage/.test(name)) continue;
  const visit = (node: ts.Node) => {
    if (ts.isStringLiteralLike(node) || ts.isTemplateLiteralToken(node)) {
      const isWorded =
        ts.isCallExpression(node.parent) && node.parent.getText().startsWith('worded(');
      texts.push({ text: node.text, isWorded });
    }
    ts.forEachChild(node, visit);
  };
  visit(
    ts.createSourceFile(name, readFileSync(`lib/${name}`, 'utf8'), ts.ScriptTarget.Latest, true),
  );
}

test('no message names an option that has a flag, except through worded()', () => {
  const namesOption = (text: string) =>
    text.match(/\b[a-z]+[A-Z]\w*/g)?.some((it) => inCommandTerms(it) !== it);
  const plain = texts.filter(({ text, isWorded }) => !isWorded && text.includes(' '));
  expect(
    plain
      .map(({ text }) => text)
      .filter(namesOption)
      .sort(),
  ).toEqual(FOR_PROGRAMS.toSorted());
});

test('the command has its own words for every term that the library marks', () => {
  const marked = texts.filter(({ isWorded }) => isWorded).map(({ text }) => text);
  expect(marked).toContain('partSize');
  expect(marked.filter((term) => inCommandTerms(term) === term)).toEqual([]);
});

test("each sentence that the command replaces is still the library's", () => {
  const sentences = [...TERMS.keys()].filter((term) => term.includes(' '));
  expect(texts.map(({ text }) => text)).toEqual(expect.arrayContaining(sentences));
});

test.each([
  ['partSize', '--part-size'],
  ['params.CacheControl', '--cache-control'],
  ['params.ACL', '--acl'],
  ['staging.prefix', 'The prefix of --staging'],
  ['retry.attempts', 'retry.attempts'],
])('the command calls %s "%s"', (term, words) => expect(inCommandTerms(term)).toBe(words));
