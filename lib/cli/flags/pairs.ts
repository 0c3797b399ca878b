// The values of `--metadata` and `--tag`: one name=value, the AWS CLI's list of them, or its JSON.
import { isObject, isText } from '../../core/guards.js';
import { UsageError } from '../usage-error.js';

export interface Pair {
  name: string;
  value: string;
  /** It was kept as one entry, though a list may have been meant. */
  isAmbiguous?: boolean;
}

const NAME = String.raw`\s*([\w.:/-]+)\s*=`;
const QUOTED = String.raw`"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'`;
const BARE = String.raw`(?![\s"'=[{])(?:\\,|\\(?!,)|[^,\\])*`;
const ENTRY = new RegExp(String.raw`${NAME}\s*(?:(${QUOTED})\s*|(${BARE}))(?:,(?!$)|$)`, 'gys');
const LATER_ENTRY = new RegExp(`,${NAME}`);

/** Adds one use of the flag to the pairs of its earlier uses. */
export function addPairs(text: string, earlier: Pair[] = []): Pair[] {
  const pairs = [...earlier, ...readPairs(text)];
  if (hasRepeat(pairs)) throw new UsageError('expected each name once');
  return pairs;
}

function readPairs(text: string): Pair[] {
  if (/^\s*\{\s*["}]/.test(text)) return readJson(text);
  const [, name, value = ''] = /^([^=]+)=(.*)$/s.exec(text) ?? [];
  if (!name) throw new UsageError('expected name=value');
  // With nothing like a second entry, the value is literal: commas, quotes and backslashes too.
  if (!LATER_ENTRY.test(value)) return [{ name, value }];
  return readList(text) ?? [{ name, value, isAmbiguous: true }];
}

/** Nothing if the text is no list, or is as likely to be one value. */
function readList(text: string): Pair[] | undefined {
  const entries = [...text.matchAll(ENTRY)];
  if (entries.map(([whole]) => whole).join('') !== text) return undefined;
  const pairs = entries.map(([, name = '', quoted, bare = '']) => ({
    name,
    value: quoted ? unquote(quoted) : bare.replaceAll('\\,', ',').trimEnd(),
  }));
  // A query string or a distinguished name has pairs of its own, and base64 may end in `=`.
  const [first = ''] = (entries[0]![3] ?? '').split('\\,');
  const isOneValue =
    /=[^=]/.test(first) || (first.endsWith('=') && pairs.some(({ value }) => value === ''));
  return isOneValue || hasRepeat(pairs) ? undefined : pairs;
}

function unquote(text: string): string {
  return text.slice(1, -1).replace(new RegExp(`\\\\([\\\\${text[0]}])`, 'g'), '$1');
}

function readJson(text: string): Pair[] {
  const mistake = new UsageError('expected a JSON object whose values are strings');
  let parsed: unknown;
  try {
    parsed = JSON.parse(text);
  } catch {
    throw mistake;
  }
  if (!isObject(parsed)) throw mistake;
  return Object.entries(parsed).map(([name, value]) => {
    if (name === '' || !isText(value)) throw mistake;
    return { name, value };
  });
}

function hasRepeat(pairs: Pair[]): boolean {
  return new Set(pairs.map(({ name }) => name)).size < pairs.length;
}
