import { expect, test } from 'vitest';
import { addPairs } from '../../../lib/cli/flags/pairs.js';

const read = (text) => Object.fromEntries(addPairs(text).map((it) => [it.name, it.value]));

test.each([
  ['a=1,b=2', { a: '1', b: '2' }],
  ['a=1 , b = 2,c=', { a: '1', b: '2', c: '' }],
  ['a=,b=x y', { a: '', b: 'x y' }],
  ['sum=YQ==,also=Yg==', { sum: 'YQ==', also: 'Yg==' }],
  ['a="1,b=2"', { a: '1,b=2' }],
  [String.raw`a='it\'s,b=2',c=3`, { a: "it's,b=2", c: '3' }],
  [String.raw`a=1\,b=2`, { a: '1,b=2' }],
  [String.raw`a=x\,y,path=C:\dir`, { a: 'x,y', path: String.raw`C:\dir` }],
  ['{"a":"1,b=2","c":"\\"3\\""}', { a: '1,b=2', c: '"3"' }],
])("%s is read as the AWS CLI's shorthand or JSON", (text, entries) => {
  expect(read(text)).toEqual(entries);
  expect(addPairs(text).filter((it) => it.isAmbiguous)).toEqual([]);
});

test.each(['1,2', 'Doe, Jane', '1,', '"quoted"', String.raw`x\,y`, '{"x":1,"y=":2}', 'b=2', ' x '])(
  'the value %s, with no second entry in it, is literal',
  (value) => expect(addPairs(`a=${value}`)).toEqual([{ name: 'a', value }]),
);

test.each([
  'https://host/?p=1,q=2',
  'CN=x,OU=y',
  'YWI=,YWM=',
  'YQ==,Yg==',
  '1,a=2',
  'x, y,b=2',
  '[x,y=2]',
  '"open,b=2',
  '1,b=2,',
])('the value %s may be one value, and stays one, with a mark', (value) => {
  expect(addPairs(`a=${value}`)).toEqual([{ name: 'a', value, isAmbiguous: true }]);
});

test.each([
  ['a', 'name=value'],
  ['=1,b=2', 'name=value'],
  ['b=1,taken=2', 'each name once'],
  ['{"a":1}', 'JSON'],
  ['{"a":', 'JSON'],
])('%s is refused', (text, words) => {
  expect(() => addPairs(text, [{ name: 'taken', value: '' }])).toThrow(words);
});
