import { KiB } from '../../../core/units.js';

const MAX_LINE_BYTES = 16 * KiB;
/** A CR at the very end may be the first half of a CR LF. */
const LINE_END = /\r\n|\n|\r(?!$)/g;

export type Encoding = 'utf-8' | 'utf-16le' | 'utf-16be';

/** How many lines and bytes of a manifest have been read. */
export interface LinePosition {
  line: number;
  offset: number;
}

/** A line that is not blank, and the position just after it. */
export interface Line extends LinePosition {
  text: string;
}

/** What is wrong with a line of a manifest. The reader adds which manifest it is. */
export class LineError extends Error {
  constructor(
    readonly line: number,
    message: string,
  ) {
    super(message);
  }
}

/** By the byte-order mark, or by the zero bytes that Latin letters have in UTF-16. */
export function detectEncoding([first, second]: Buffer): Encoding {
  if ((first === 0xff && second === 0xfe) || (first && second === 0)) return 'utf-16le';
  return (first === 0xfe && second === 0xff) || (first === 0 && second) ? 'utf-16be' : 'utf-8';
}

/** Splits the bytes that follow `from` at LF, CR LF or CR. */
export async function* readLines(
  chunks: AsyncIterable<Buffer>,
  encoding: Encoding,
  from: LinePosition,
): AsyncGenerator<Line> {
  const decoder = new TextDecoder(encoding, { ignoreBOM: true });
  let { line, offset } = from;
  let rest = '';

  function* take(raw: string): Generator<Line> {
    line++;
    offset += Buffer.byteLength(raw, encoding === 'utf-8' ? 'utf8' : 'utf16le');
    // Concatenated files have a byte-order mark each, and DOS ends a file with Ctrl-Z.
    const text = raw.replace(/^\uFEFF+|\r?\n?$/g, '');
    checkText(text, line);
    if (text.replace('\x1a', '').trim() !== '') yield { text, line, offset };
  }

  for await (const chunk of chunks) {
    rest += decoder.decode(chunk, { stream: true });
    let start = 0;
    for (const match of rest.matchAll(LINE_END)) {
      yield* take(rest.slice(start, (start = match.index + match[0].length)));
    }
    rest = rest.slice(start);
    if (rest.length > 2 * MAX_LINE_BYTES) checkText(rest, line + 1);
  }
  yield* take(rest + decoder.decode());
}

function checkText(text: string, line: number): void {
  if (text.includes('\0')) {
    throw new LineError(line, 'it is not text. Save the manifest as CSV or plain text, in UTF-8.');
  }
  if (text.includes('\uFFFD')) {
    throw new LineError(line, 'it is neither UTF-8 nor UTF-16. Save the manifest as UTF-8.');
  }
  if (Buffer.byteLength(text) > MAX_LINE_BYTES) {
    throw new LineError(line, `it is longer than the limit of ${MAX_LINE_BYTES / KiB} KiB.`);
  }
}
