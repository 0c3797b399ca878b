import { expect, test } from 'vitest';
import { excluder } from '../../lib/core/text/glob.js';

test.each([
  [['*.log'], ['a.log', 'x/y/a.log', '.log'], ['a.LOG', 'a.log.gz']],
  [['node_modules'], ['node_modules/', 'x/node_modules/a/b.js'], ['node_modules.txt']],
  [['.git/*'], ['.git/HEAD', '.git/refs/main'], ['x/.git/HEAD', '.gitignore']],
  [['./build'], ['build/a'], ['x/build/a']],
  [['cache/'], ['cache/', 'x/cache/a'], ['cache']],
  [['#*#'], ['#draft#'], ['draft']],
  [['*.log', '!keep.log'], ['a.log'], ['x/keep.log']],
  [['*.tmp'], ['../a.tmp', '/a.tmp', 'a//b.tmp'], ['', '..', '/', 'a\nb']],
  [[], [], ['a']],
])('the patterns %j leave out %j, and keep %j', (patterns, excluded, kept) => {
  expect([...excluded, ...kept].filter(excluder(patterns))).toEqual(excluded);
});
