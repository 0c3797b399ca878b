import { type Line, MAX_LINE_BYTES } from './lines.js';

export const DELIMITERS = [',', ';', '\t', '|'];
const MAX_LINES_IN_ROW = 64;

// Rows are joined before the delimiter is known, so any of them ends a cell here.
const ANY = `[${DELIMITERS.join('')}]`;
const OPENING = ' *"(?:[^"]|"")*';
const CELL = `(?:${OPENING}" *|(?! *")[^${DELIMITERS.join('')}]*)`;
const ENDS_IN_QUOTES = new RegExp(`^(?:${CELL}${ANY})*${OPENING}$`);
const WHOLE_ROW = new RegExp(`^(?:${CELL}${ANY})*${CELL}$`);

/** The cells of a CSV row, or nothing if its quotes do not pair up. */
export function splitCsv(text: string, delimiter: string): string[] | undefined {
  const cell = new RegExp(
    ` *"((?:[^"]|"")*)" *([${delimiter}]|$)|(?! *")([^${delimiter}]*)(.|$)`,
    'ys',
  );
  const cells: string[] = [];
  for (let match; (match = cell.exec(text));) {
    const [, quoted, afterQuoted, bare = '', afterBare] = match;
    cells.push(quoted?.replaceAll('""', '"') ?? bare);
    if (!afterQuoted && !afterBare) return cells;
  }
  return undefined;
}

/**
 * Joins the lines of a row whose quoted cell holds a line break. Lines that do not add up to a
 * well-formed row stay apart, since a key in a list may well begin with a quote.
 */
export async function* joinQuoted(lines: AsyncIterable<Line>): AsyncGenerator<Line> {
  const held: Line[] = [];

  function* release(isEnd: boolean): Generator<Line> {
    while (held.length > 0) {
      const row = rowAt(held);
      if (row === 'open' && !isEnd) return;
      const { text, count } = typeof row === 'object' ? row : { ...held[0]!, count: 1 };
      yield { ...held.splice(0, count).at(-1)!, text };
    }
  }

  for await (const line of lines) {
    held.push(line);
    yield* release(false);
  }
  yield* release(true);
}

/** The row of several lines that these begin with, or `open` if more lines could make one. */
function rowAt(lines: Line[]): { text: string; count: number } | 'open' | undefined {
  let text = '';
  for (const [index, line] of lines.entries()) {
    if (index > 0 && line.gap === undefined) return undefined;
    text += (index > 0 ? line.gap : '') + line.text;
    if (text.length > MAX_LINE_BYTES || index === MAX_LINES_IN_ROW) return undefined;
    if (line.text.includes('"') ? ENDS_IN_QUOTES.test(text) : index > 0) continue;
    return index > 0 && WHOLE_ROW.test(text) ? { text, count: index + 1 } : undefined;
  }
  return 'open';
}
